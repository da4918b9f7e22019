# For docker-compose.yml. The short interval makes the dashboard move while you watch.
global:
  scrape_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: shop
    static_configs:
      - targets: ["shop:9465"]
        # FirebreakDown finds its targets by this label.
        labels: { agent: firebreak }

  - job_name: shipping
    static_configs:
      - targets: ["shipping:9465"]
        labels: { agent: firebreak }

# For a Prometheus inside the cluster, whose service account may list and watch pods.
global:
  scrape_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: firebreak
    kubernetes_sd_configs:
      # Pods, not services: one that is draining or restarting is not ready, and is the one to watch.
      - role: pod
        selectors:
          - role: pod
            label: agent=firebreak
    relabel_configs:
      - source_labels: [__meta_kubernetes_pod_container_port_name]
        regex: admin
        action: keep
      - source_labels: [__meta_kubernetes_pod_phase]
        regex: Running
        action: keep
      - source_labels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_label_app_kubernetes_io_name]
        separator: /
        target_label: job
      # A container that restarts keeps its pod's name, and a rollout makes new names: only the first counts as a restart.
      - source_labels: [__meta_kubernetes_pod_name]
        target_label: instance
      - source_labels: [__meta_kubernetes_pod_label_agent]
        target_label: agent

apiVersion: 1

providers:
  - name: firebreak
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards

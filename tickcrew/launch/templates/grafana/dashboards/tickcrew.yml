apiVersion: 1
providers:
  - name: tickcrew
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards

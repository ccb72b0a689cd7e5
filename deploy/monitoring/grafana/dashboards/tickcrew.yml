# Written by `tickcrew deploy`, which replaces this file when it is run again.
apiVersion: 1
providers:
  - name: tickcrew
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards

# Written by `tickcrew deploy`, which replaces this file when it is run again.
global:
  scrape_interval: 1s
  evaluation_interval: 1s
rule_files: [alerts.yml]
scrape_configs:
  - job_name: tickcrew
    static_configs:
      - targets: ["127.0.0.1:9310"]
        labels: {service: gateway}
      - targets: ["127.0.0.1:9311"]
        labels: {service: pricer}
      - targets: ["127.0.0.1:9312"]
        labels: {service: strategy}
      - targets: ["127.0.0.1:9313"]
        labels: {service: risk}
      - targets: ["127.0.0.1:9314"]
        labels: {service: recorder}

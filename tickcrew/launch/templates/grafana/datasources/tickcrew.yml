apiVersion: 1
datasources:
  - name: tickcrew
    uid: tickcrew
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 1s

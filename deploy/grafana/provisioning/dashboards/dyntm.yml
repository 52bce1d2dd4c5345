apiVersion: 1
providers:
  - name: dyntm
    type: file
    options: {path: /etc/grafana/dashboards}

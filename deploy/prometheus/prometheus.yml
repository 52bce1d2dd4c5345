global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

# In compose, a service's name resolves to the address of each of its containers. Elsewhere, put
#   static_configs: [{targets: ["127.0.0.1:7412"]}]
# in place of dns_sd_configs.
scrape_configs:
  - job_name: dyntm
    dns_sd_configs: [{names: [dyntm], type: A, port: 7412, refresh_interval: 10s}]
  - job_name: dyntm-relay
    dns_sd_configs: [{names: [relay], type: A, port: 7412}]

# promtool test rules deploy/prometheus/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a daemon stops answering scrapes
    interval: 1m
    input_series:
      - {series: 'up{job="dyntm", instance="a"}', values: 1x20}
      - {series: 'up{job="dyntm", instance="b"}', values: 1x5 0 1x3 0x9}
    alert_rule_test:
      - {alertname: DyntmDown, eval_time: 8m}
      - alertname: DyntmDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {job: dyntm, instance: b, severity: critical}
            exp_annotations: {summary: Prometheus cannot scrape dyntm}

  - name: the last daemon is no longer discovered
    interval: 1m
    input_series:
      - {series: 'up{job="dyntm", instance="a"}', values: 1x5 stale}
    alert_rule_test:
      - {alertname: DyntmDown, eval_time: 5m}
      - alertname: DyntmDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {job: dyntm, severity: critical}
            exp_annotations: {summary: Prometheus cannot scrape dyntm}

  - name: one feed is live, one freezes, and one never starts
    interval: 1m
    input_series:
      - {series: 'dyntm_feed_timestamp_seconds{feed="live"}', values: 0+60x30}
      - {series: 'dyntm_feed_timestamp_seconds{feed="frozen"}', values: 0+60x10 600x20}
      - {series: 'dyntm_feed_timestamp_seconds{feed="never"}', values: 0x30}
    alert_rule_test:
      - alertname: DyntmFeedStale
        eval_time: 14m
        exp_alerts:
          - &never
            exp_labels: {feed: never, severity: warning}
            exp_annotations: {summary: Feed never has had no fresh message for 5 minutes}
      - alertname: DyntmFeedStale
        eval_time: 15m
        exp_alerts:
          - *never
          - exp_labels: {feed: frozen, severity: warning}
            exp_annotations: {summary: Feed frozen has had no fresh message for 5 minutes}

  - name: a match rate falls, beside one that is always middling, one always bad and an empty feed
    interval: 1m
    input_series:
      - {series: 'dyntm_trip_updates_total{feed="fell", outcome="applied"}', values: 0+100x180 18060+60x60}
      - {series: 'dyntm_trip_updates_total{feed="fell", outcome="unknown_trip"}', values: 0x180 40+40x60}
      - {series: 'dyntm_trip_updates_total{feed="middling", outcome="applied"}', values: 0+60x240}
      - {series: 'dyntm_trip_updates_total{feed="middling", outcome="unknown_trip"}', values: 0+40x240}
      - {series: 'dyntm_trip_updates_total{feed="bad", outcome="applied"}', values: 0x240}
      - {series: 'dyntm_trip_updates_total{feed="bad", outcome="unknown_trip"}', values: 0+100x240}
      - {series: 'dyntm_trip_updates_total{feed="empty", outcome="applied"}', values: 0x240}
      - {series: 'dyntm_trip_updates_total{feed="empty", outcome="unknown_trip"}', values: 0x240}
    alert_rule_test:
      - alertname: DyntmMatchRateFell
        eval_time: 190m
        exp_alerts:
          - &bad
            exp_labels: {feed: bad, severity: warning}
            exp_annotations: {summary: Feed bad has 0% of its updates applied}
      - alertname: DyntmMatchRateFell
        eval_time: 210m
        exp_alerts:
          - *bad
          - exp_labels: {feed: fell, severity: warning}
            exp_annotations: {summary: Feed fell has 60% of its updates applied}

  - name: one feed's messages slow down
    interval: 1m
    input_series:
      - {series: 'dyntm_update_latency_seconds_bucket{feed="quick", le="1.0"}', values: 0+4x40}
      - {series: 'dyntm_update_latency_seconds_bucket{feed="quick", le="2.5"}', values: 0+4x40}
      - {series: 'dyntm_update_latency_seconds_bucket{feed="quick", le="+Inf"}', values: 0+4x40}
      - {series: 'dyntm_update_latency_seconds_bucket{feed="slow", le="1.0"}', values: 0+4x10 40x30}
      - {series: 'dyntm_update_latency_seconds_bucket{feed="slow", le="2.5"}', values: 0+4x40}
      - {series: 'dyntm_update_latency_seconds_bucket{feed="slow", le="+Inf"}', values: 0+4x40}
    alert_rule_test:
      - {alertname: DyntmUpdateLatencyHigh, eval_time: 19m}
      - alertname: DyntmUpdateLatencyHigh
        eval_time: 25m
        exp_alerts:
          - exp_labels: {feed: slow, severity: warning}
            exp_annotations: {summary: Messages of feed slow take over a second to reach queries}

  - name: a timetable comes within a week of its end, beside a daemon that is still loading
    interval: 1m
    input_series:
      - {series: 'dyntm_timetable_end_timestamp_seconds{instance="a"}', values: 606000x60}
      - {series: 'dyntm_timetable_end_timestamp_seconds{instance="loading"}', values: 0x60}
    alert_rule_test:
      - {alertname: DyntmTimetableEnding, eval_time: 25m}
      - alertname: DyntmTimetableEnding
        eval_time: 35m
        exp_alerts:
          - exp_labels: {instance: a, severity: warning}
            exp_annotations: {summary: "The timetable ends within 7 days, or has ended"}

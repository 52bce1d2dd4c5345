groups:
  - name: dyntm
    rules:
      # The other alerts are silent about a process that cannot be scraped.
      - alert: DyntmDown
        expr: up{job=~"dyntm|dyntm-relay"} == 0 or absent(up{job="dyntm"})
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ $labels.job }}"

      # A feed that has never had a message has no positive timestamp.
      - alert: DyntmFeedStale
        expr: dyntm_feed_timestamp_seconds unless time() - dyntm_feed_timestamp_seconds < 180
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has had no fresh message for 5 minutes"

      - record: feed:dyntm_trip_updates_applied:ratio_rate10m
        expr: |
          sum without (outcome) (rate(dyntm_trip_updates_total{outcome="applied"}[10m]))
            / sum without (outcome) (rate(dyntm_trip_updates_total[10m]))

      # Feeds differ in what is normal, so each is compared with its own last day. The floor keeps
      # the alert up once a fault has lasted long enough to be that day.
      - alert: DyntmMatchRateFell
        expr: |
          feed:dyntm_trip_updates_applied:ratio_rate10m < 0.8 * (
            sum without (outcome) (rate(dyntm_trip_updates_total{outcome="applied"}[1d]))
              / sum without (outcome) (rate(dyntm_trip_updates_total[1d]))
          )
          or feed:dyntm_trip_updates_applied:ratio_rate10m < 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Feed {{ $labels.feed }} has {{ $value | humanizePercentage }} of its updates applied"

      - alert: DyntmUpdateLatencyHigh
        expr: histogram_quantile(0.95, rate(dyntm_update_latency_seconds_bucket[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages of feed {{ $labels.feed }} take over a second to reach queries"

      # The gauge is not positive until a timetable is loaded.
      - alert: DyntmTimetableEnding
        expr: (dyntm_timetable_end_timestamp_seconds > 0) - time() < 7 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The timetable ends within 7 days, or has ended

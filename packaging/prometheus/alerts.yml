# Alerts on the metrics of fair-dpdk. The scrape job must be named fair-dpdk.
groups:
  - name: fair-router
    rules:
      - alert: FairRouterDown
        expr: up{job="fair-dpdk"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. See journalctl -u fair-dpdk."

      - alert: FairRouterRestarting
        expr: resets(fair_uptime_seconds[30m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting. See journalctl -u fair-dpdk."

      - alert: FairPortDown
        expr: fair_port_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} has no link."

      - alert: FairPortOverloaded
        expr: >
          rate(fair_port_missed_packets_total[5m]) > 0.001 * rate(fair_port_received_packets_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} misses packets. Give it more cores."

      - alert: FairPortCongested
        expr: >
          rate(fair_port_queue_full_packets_total[5m]) > 0.01 * rate(fair_port_sent_packets_total[5m])
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.instance }} has more to send than it can."

      - alert: FairCannotForward
        expr: rate(fair_dropped_packets_total{reason=~"no-buffer|unresolved"}[5m]) > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops packets: {{ $labels.reason }}. See fair status."

      - alert: FairReloadRefused
        expr: fair_reload_is_refused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs on its old configuration. fair status says why."

  - name: fair-accountability
    rules:
      - alert: FairEvidenceLost
        expr: increase(fair_evidence_lost_records_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} loses evidence: {{ $labels.cause }}."

      - alert: FairClockOff
        expr: rate(fair_dropped_packets_total{reason=~"stale|clock-behind|clock-stepped"}[2m]) > 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} drops packets: {{ $labels.reason }}. Check the clocks."

      - alert: FairSourceOverPolicy
        expr: >
          rate(fair_channel_refused_packets_total{direction="incoming"}[2m])
          > 0.05 * rate(fair_channel_packets_total{direction="incoming"}[2m])
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "Traffic from AS{{ $labels.peer }} is outside its policy. See fair evidence."

      - alert: FairPolicyTooSmall
        expr: >
          rate(fair_channel_refused_packets_total{direction="outgoing"}[5m])
          > 0.05 * rate(fair_channel_packets_total{direction="outgoing"}[5m])
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Hosts send AS{{ $labels.peer }} more than the policy allows. Find them, or ask for more."

      - alert: FairForgedHeaders
        expr: rate(fair_dropped_packets_total{reason=~"bad-icv|impersonation"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gets forged or damaged headers: {{ $labels.reason }}."

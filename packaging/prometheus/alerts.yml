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

      - alert: FairPlainWire
        expr: fair_plain_wire == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot load its node, and runs as a plain wire. fair status says why."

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
        expr: rate(fair_dropped_packets_total{reason=~"stale"}[2m]) > 1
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

  - name: fair-failures
    rules:
      - alert: FairSteppedAside
        expr: fair_channel_problems{problem="stepped-aside"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} forwards plain where stamped packets do not arrive. fair status says where."

      - alert: FairPathFlapping
        expr: increase(fair_steps_aside_total[30m]) > 10
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps stepping aside, and loses packets each time. See its log."

      - alert: FairNotProbing
        expr: fair_channel_problems{problem=~"nothing-to-probe|unanswered"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} would not notice a loss of stamped packets: {{ $labels.problem }}. See fair status."

      - alert: FairChannelSuspended
        expr: fair_channel_problems{problem="suspended"} > 0
        for: 1d
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has had a channel suspended for a day. See fair policy resume."

      - alert: FairChannelAtLimit
        expr: fair_channel_problems{problem="at-limit"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a channel that keeps hitting its limit. fair status says which."

      - alert: FairCannotStamp
        expr: rate(fair_plain_packets_total{reason=~"clock-behind|clock-stepped|refilling|out-of-sequence|larger-than-share|no-room|over-default"}[2m]) > 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} forwards packets plain: {{ $labels.reason }}. See fair status."

      - alert: FairFileDamaged
        expr: fair_damaged_files > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs without a damaged file. fair status names it."

      - alert: FairBmpSessionLost
        expr: fair_bmp_session_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gets no routes from {{ $labels.sender }}. Check that BGP daemon and the agent."

      - alert: FairConfigurationWarning
        expr: fair_warnings > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} has a setting that will lose traffic or a protest. fair status names it."

      - alert: FairNeighbourNotFlagging
        expr: fair_neighbour_not_flagging > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "AS{{ $labels.neighbour }} hands a suspect's packets to {{ $labels.instance }} unflagged. Ask whether it got the protest."

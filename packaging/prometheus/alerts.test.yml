# For `promtool test rules`. Each alert must fire for one series, and not for a near miss beside it.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="fair-dpdk",instance="bad"}', values: 0x30}
      - {series: 'up{job="fair-dpdk",instance="good"}', values: 1 1 0 1x27}
      - {series: 'up{job="other",instance="good"}', values: 0x30}
    alert_rule_test:
      - alertname: FairRouterDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: fair-dpdk}
            exp_annotations: {summary: "bad does not answer. See journalctl -u fair-dpdk."}

  - interval: 1m
    input_series:
      - {series: 'fair_uptime_seconds{instance="bad"}', values: 90 5 65 5 65 5+60x25}
      - {series: 'fair_uptime_seconds{instance="good"}', values: 90 5+60x29}
    alert_rule_test:
      - alertname: FairRouterRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations: {summary: "bad keeps restarting. See journalctl -u fair-dpdk."}

  - interval: 1m
    input_series:
      - {series: 'fair_port_up{instance="bad",port="in"}', values: 0x30}
      - {series: 'fair_port_up{instance="bad",port="out"}', values: 1x30}
    alert_rule_test:
      - alertname: FairPortDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, port: in}
            exp_annotations: {summary: "Port in of bad has no link."}

  - interval: 1m
    input_series:
      - {series: 'fair_port_missed_packets_total{instance="bad",port="in"}', values: 0+20x30}
      - {series: 'fair_port_received_packets_total{instance="bad",port="in"}', values: 0+10000x30}
      - {series: 'fair_port_missed_packets_total{instance="good",port="in"}', values: 0+5x30}
      - {series: 'fair_port_received_packets_total{instance="good",port="in"}', values: 0+10000x30}
    alert_rule_test:
      - alertname: FairPortOverloaded
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, port: in}
            exp_annotations: {summary: "Port in of bad misses packets. Give it more cores."}

  - interval: 1m
    input_series:
      - {series: 'fair_port_queue_full_packets_total{instance="bad",port="in"}', values: 0+200x30}
      - {series: 'fair_port_sent_packets_total{instance="bad",port="in"}', values: 0+10000x30}
      - {series: 'fair_port_queue_full_packets_total{instance="good",port="in"}', values: 0+50x30}
      - {series: 'fair_port_sent_packets_total{instance="good",port="in"}', values: 0+10000x30}
    alert_rule_test:
      - alertname: FairPortCongested
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, port: in}
            exp_annotations: {summary: "Port in of bad has more to send than it can."}

  - interval: 1m
    input_series:
      - {series: 'fair_dropped_packets_total{instance="bad",reason="unresolved"}', values: 0+1200x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="unresolved"}', values: 0+300x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="ttl-expired"}', values: 0+9000x30}
    alert_rule_test:
      - alertname: FairCannotForward
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, reason: unresolved}
            exp_annotations: {summary: "bad drops packets: unresolved. See fair status."}

  - interval: 1m
    input_series:
      - {series: 'fair_reload_is_refused{instance="bad"}', values: 1x30}
      - {series: 'fair_reload_is_refused{instance="good"}', values: 0 0 0 1x27}
    alert_rule_test:
      - alertname: FairReloadRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations: {summary: "bad runs on its old configuration. fair status says why."}

  - interval: 1m
    input_series:
      - {series: 'fair_evidence_lost_records_total{instance="bad",cause="disk"}', values: 0x9 1x20}
      - {series: 'fair_evidence_lost_records_total{instance="good",cause="disk"}', values: 0 500x29}
    alert_rule_test:
      - alertname: FairEvidenceLost
        eval_time: 12m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, cause: disk}
            exp_annotations: {summary: "bad loses evidence: disk."}

  - interval: 1m
    input_series:
      - {series: 'fair_dropped_packets_total{instance="bad",reason="stale"}', values: 0+120x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="stale"}', values: 0+30x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="ttl-expired"}', values: 0+9000x30}
    alert_rule_test:
      - alertname: FairClockOff
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, reason: stale}
            exp_annotations: {summary: "bad drops packets: stale. Check the clocks."}

  - interval: 1m
    input_series:
      - {series: 'fair_channel_refused_packets_total{instance="bad",direction="incoming",peer="64496",tag="1"}', values: 0+1000x30}
      - {series: 'fair_channel_packets_total{instance="bad",direction="incoming",peer="64496",tag="1"}', values: 0+10000x30}
      - {series: 'fair_channel_refused_packets_total{instance="good",direction="incoming",peer="64496",tag="1"}', values: 0+100x30}
      - {series: 'fair_channel_packets_total{instance="good",direction="incoming",peer="64496",tag="1"}', values: 0+10000x30}
    alert_rule_test:
      - alertname: FairSourceOverPolicy
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, direction: incoming, peer: "64496", tag: "1"}
            exp_annotations: {summary: "Traffic from AS64496 is outside its policy. See fair evidence."}

  - interval: 1m
    input_series:
      - {series: 'fair_channel_refused_packets_total{instance="bad",direction="outgoing",peer="64496",tag="1"}', values: 0+1000x30}
      - {series: 'fair_channel_packets_total{instance="bad",direction="outgoing",peer="64496",tag="1"}', values: 0+10000x30}
      - {series: 'fair_channel_refused_packets_total{instance="good",direction="outgoing",peer="64496",tag="1"}', values: 0+100x30}
      - {series: 'fair_channel_packets_total{instance="good",direction="outgoing",peer="64496",tag="1"}', values: 0+10000x30}
    alert_rule_test:
      - alertname: FairPolicyTooSmall
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, direction: outgoing, peer: "64496", tag: "1"}
            exp_annotations: {summary: "Hosts send AS64496 more than the policy allows. Find them, or ask for more."}

  - interval: 1m
    input_series:
      - {series: 'fair_dropped_packets_total{instance="bad",reason="bad-icv"}', values: 0+120x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="bad-icv"}', values: 0+30x30}
      - {series: 'fair_dropped_packets_total{instance="good",reason="ttl-expired"}', values: 0+9000x30}
    alert_rule_test:
      - alertname: FairForgedHeaders
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, reason: bad-icv}
            exp_annotations: {summary: "bad gets forged or damaged headers: bad-icv."}

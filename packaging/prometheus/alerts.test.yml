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
      - {series: 'fair_plain_wire{instance="bad"}', values: 1x5}
      - {series: 'fair_plain_wire{instance="good"}', values: 0x5}
    alert_rule_test:
      - alertname: FairPlainWire
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations: {summary: "bad cannot load its node, and runs as a plain wire. fair status says why."}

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

  - interval: 1m
    input_series:
      - {series: 'fair_channel_problems{instance="bad",problem="stepped-aside"}', values: 1x30}
      - {series: 'fair_channel_problems{instance="good",problem="stepped-aside"}', values: 0x9 1 0x19}
      - {series: 'fair_channel_problems{instance="good",problem="suspended"}', values: 1x30}
    alert_rule_test:
      - alertname: FairSteppedAside
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, problem: stepped-aside}
            exp_annotations: {summary: "bad forwards plain where stamped packets do not arrive. fair status says where."}

  - interval: 1m
    input_series:
      - {series: 'fair_steps_aside_total{instance="bad"}', values: 0+1x30}
      - {series: 'fair_steps_aside_total{instance="good"}', values: 0x9 2x20}
    alert_rule_test:
      - alertname: FairPathFlapping
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations: {summary: "bad keeps stepping aside, and loses packets each time. See its log."}

  - interval: 1m
    input_series:
      - {series: 'fair_channel_problems{instance="bad",problem="unanswered"}', values: 1x30}
      - {series: 'fair_channel_problems{instance="good",problem="nothing-to-probe"}', values: 0x9 1x20}
    alert_rule_test:
      - alertname: FairNotProbing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, problem: unanswered}
            exp_annotations: {summary: "bad would not notice a loss of stamped packets: unanswered. See fair status."}

  - interval: 1m
    input_series:
      - {series: 'fair_channel_problems{instance="bad",problem="suspended"}', values: 1x1500}
      - {series: 'fair_channel_problems{instance="good",problem="suspended"}', values: 0x120 1x1380}
    alert_rule_test:
      - alertname: FairChannelSuspended
        eval_time: 25h
        exp_alerts:
          - exp_labels: {instance: bad, severity: info, problem: suspended}
            exp_annotations: {summary: "bad has had a channel suspended for a day. See fair policy resume."}

  - interval: 1m
    input_series:
      - {series: 'fair_channel_problems{instance="bad",problem="at-limit"}', values: 1x30}
      - {series: 'fair_channel_problems{instance="good",problem="at-limit"}', values: 0x7 1x22}
    alert_rule_test:
      - alertname: FairChannelAtLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, problem: at-limit}
            exp_annotations: {summary: "bad has a channel that keeps hitting its limit. fair status says which."}

  - interval: 1m
    input_series:
      - {series: 'fair_plain_packets_total{instance="bad",reason="clock-behind"}', values: 0+120x30}
      - {series: 'fair_plain_packets_total{instance="good",reason="clock-behind"}', values: 0+30x30}
      - {series: 'fair_plain_packets_total{instance="good",reason="suspended"}', values: 0+9000x30}
    alert_rule_test:
      - alertname: FairCannotStamp
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, reason: clock-behind}
            exp_annotations: {summary: "bad forwards packets plain: clock-behind. See fair status."}

  - interval: 1m
    input_series:
      - {series: 'fair_damaged_files{instance="bad"}', values: 1x30}
      - {series: 'fair_damaged_files{instance="good"}', values: 1 1 0x28}
    alert_rule_test:
      - alertname: FairFileDamaged
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning}
            exp_annotations: {summary: "bad runs without a damaged file. fair status names it."}

  - interval: 1m
    input_series:
      - {series: 'fair_bmp_session_up{instance="bad",sender="127.0.0.1"}', values: 0x30}
      - {series: 'fair_bmp_session_up{instance="good",sender="127.0.0.1"}', values: 1x9 0 1x19}
    alert_rule_test:
      - alertname: FairBmpSessionLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, sender: 127.0.0.1}
            exp_annotations: {summary: "bad gets no routes from 127.0.0.1. Check that BGP daemon and the agent."}

  - interval: 1m
    input_series:
      - {series: 'fair_warnings{instance="bad"}', values: 1x30}
      - {series: 'fair_warnings{instance="good"}', values: 1x5 0x24}
    alert_rule_test:
      - alertname: FairConfigurationWarning
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations: {summary: "bad has a setting that will lose traffic or a protest. fair status names it."}

  - interval: 1m
    input_series:
      - {series: 'fair_neighbour_not_flagging{instance="bad",neighbour="64497"}', values: 1x30}
      - {series: 'fair_neighbour_not_flagging{instance="good",neighbour="64497"}', values: _x9 1 stale}
    alert_rule_test:
      - alertname: FairNeighbourNotFlagging
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, neighbour: "64497"}
            exp_annotations: {summary: "AS64497 hands a suspect's packets to bad unflagged. Ask whether it got the protest."}

# For `promtool test rules`. Each alert must fire for one series, and not for a near miss beside it.
rule_files: [agent-alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="fair-agent",instance="bad"}', values: 0x30}
      - {series: 'up{job="fair-agent",instance="good"}', values: 1 1 0 1x27}
      - {series: 'up{job="other",instance="good"}', values: 0x30}
    alert_rule_test:
      - alertname: FairAgentDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, job: fair-agent}
            exp_annotations: {summary: "The agent on bad does not answer. See journalctl -u fair-agent."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_uptime_seconds{instance="bad"}', values: 90 5 65 5 65 5+60x25}
      - {series: 'fair_agent_uptime_seconds{instance="good"}', values: 90 5+60x29}
    alert_rule_test:
      - alertname: FairAgentRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical}
            exp_annotations: {summary: "The agent on bad keeps restarting. See journalctl -u fair-agent."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_problems{instance="bad",kind="duty"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="bad",kind="call"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="good",kind="duty"}', values: 0 0 1x40}
    alert_rule_test:
      - alertname: FairAgentFault
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, kind: duty}
            exp_annotations: {summary: "The agent on bad cannot do part of its work. fair status says why."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_problems{instance="bad",kind="default-policy"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="bad",kind="setup"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="good",kind="default-policy"}', values: 0 0 1x40}
    alert_rule_test:
      - alertname: FairStuckOnDefault
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, kind: default-policy}
            exp_annotations: {summary: "bad is held to a default policy. fair status says toward which AS, and why."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_problems{instance="bad",kind="setup"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="bad",kind="call"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="good",kind="setup"}', values: 0 0 1x40}
    alert_rule_test:
      - alertname: FairSetupFailing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, kind: setup}
            exp_annotations: {summary: "bad cannot set up a policy. fair status says with which AS, and why."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_problems{instance="bad",kind="call"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="bad",kind="hook"}', values: 1x40}
      - {series: 'fair_agent_problems{instance="good",kind="call"}', values: 0 0 1x40}
    alert_rule_test:
      - alertname: FairPeerUnreachable
        eval_time: 31m
        exp_alerts:
          - exp_labels: {instance: bad, severity: info, kind: call}
            exp_annotations: {summary: "Calls of bad to another AS's agent keep failing. fair status says which."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_hook_calls_total{instance="bad",result="timed-out"}', values: 0 0 1x28}
      - {series: 'fair_agent_hook_calls_total{instance="good",result="timed-out"}', values: 4x30}
      - {series: 'fair_agent_hook_calls_total{instance="good",result="succeeded"}', values: 0+1x30}
    alert_rule_test:
      - alertname: FairHookFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, result: timed-out}
            exp_annotations: {summary: "The hook of bad has missed an event. See fair status."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_requests_total{instance="bad",result="failed"}', values: 0 0 1x28}
      - {series: 'fair_agent_requests_total{instance="good",result="failed"}', values: 4x30}
      - {series: 'fair_agent_requests_total{instance="good",result="refused"}', values: 0+1x30}
    alert_rule_test:
      - alertname: FairCannotAnswer
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, result: failed}
            exp_annotations: {summary: "The agent on bad could not answer a peer. See its log."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_events_total{instance="bad",event="violation"}', values: 0 0 1x28}
      - {series: 'fair_agent_events_total{instance="good",event="violation"}', values: 4x30}
      - {series: 'fair_agent_events_total{instance="good",event="verdict"}', values: 0+1x30}
    alert_rule_test:
      - alertname: FairViolation
        eval_time: 5m
        exp_alerts:
          - exp_labels: {instance: bad, severity: warning, event: violation}
            exp_annotations: {summary: "A source has broken its policy with bad. fair status names it and the report."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_protests{instance="bad",state="pending"}', values: 1x30}
      - {series: 'fair_agent_protests{instance="good",state="open"}', values: 1x30}
      - {series: 'fair_agent_protests{instance="good",state="pending"}', values: 0 0 1x28}
    alert_rule_test:
      - alertname: FairProtestAwaitsApproval
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: bad, severity: critical, state: pending}
            exp_annotations: {summary: "A protest of bad waits for approval. See fair protest pending."}

  - interval: 1m
    input_series:
      - {series: 'fair_agent_penalties{instance="bad"}', values: 0 1x29}
      - {series: 'fair_agent_penalties{instance="good"}', values: 1 0x29}
    alert_rule_test:
      - alertname: FairPenaltyInForce
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: bad, severity: info}
            exp_annotations: {summary: "bad flags a source's traffic. See fair suspects list."}

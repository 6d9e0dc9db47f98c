# Alerts on the metrics of `fair agent`. The scrape job must be named fair-agent.
groups:
  - name: fair-agent
    rules:
      - alert: FairAgentDown
        expr: up{job="fair-agent"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The agent on {{ $labels.instance }} does not answer. See journalctl -u fair-agent."

      - alert: FairAgentRestarting
        expr: resets(fair_agent_uptime_seconds[30m]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "The agent on {{ $labels.instance }} keeps restarting. See journalctl -u fair-agent."

      - alert: FairAgentFault
        expr: fair_agent_problems{kind=~"settings|duty"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The agent on {{ $labels.instance }} cannot do part of its work. fair status says why."

      - alert: FairStuckOnDefault
        expr: fair_agent_problems{kind="default-policy"} > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is held to a default policy. fair status says toward which AS, and why."

      - alert: FairSetupFailing
        expr: fair_agent_problems{kind="setup"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot set up a policy. fair status says with which AS, and why."

      - alert: FairPeerUnreachable
        expr: fair_agent_problems{kind="call"} > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Calls of {{ $labels.instance }} to another AS's agent keep failing. fair status says which."

      - alert: FairHookFailing
        expr: increase(fair_agent_hook_calls_total{result=~"failed|timed-out|dropped"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The hook of {{ $labels.instance }} has missed an event. See fair status."

      - alert: FairCannotAnswer
        expr: increase(fair_agent_requests_total{result="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.instance }} could not answer a peer. See its log."

      - alert: FairViolation
        expr: increase(fair_agent_events_total{event="violation"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A source has broken its policy with {{ $labels.instance }}. fair status names it and the report."

      - alert: FairProtestAwaitsApproval
        expr: fair_agent_protests{state="pending"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A protest of {{ $labels.instance }} waits for approval. See fair protest pending."

      - alert: FairPenaltyInForce
        expr: fair_agent_penalties > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} flags a source's traffic. See fair suspects list."

//! A [`Status`] as Prometheus metrics.

use std::collections::BTreeMap;
use std::fmt;

use fair_router::status::{Channel, ChannelProblem, Port, Status};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, MetricEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::registry::Registry;

type Labels = Vec<(&'static str, String)>;

struct Family {
    kind: MetricType,
    name: &'static str,
    help: &'static str,
    series: Vec<(Labels, u64)>,
}

pub(super) fn render(status: Status) -> String {
    let mut registry = Registry::with_prefix("fair");
    registry.register_collector(Box::new(Reading(status)));
    let mut page = String::new();
    // Writing to a string does not fail.
    let _ = text::encode(&mut page, &registry);
    page
}

#[derive(Debug)]
struct Reading(Status);

impl Collector for Reading {
    fn encode(&self, mut page: DescriptorEncoder) -> fmt::Result {
        for Family { kind, name, help, series } in families(&self.0) {
            let mut family = page.encode_descriptor(name, help, None, kind)?;
            let write = |metric: &mut MetricEncoder, value: &u64| match kind {
                Counter => metric.encode_counter::<NoLabelSet, _, u64>(value, None),
                _ => metric.encode_gauge(&(*value as i64)),
            };
            for (labels, value) in &series {
                match labels[..] {
                    [] => write(&mut family, value)?,
                    _ => write(&mut family.encode_family(labels)?, value)?,
                }
            }
        }
        Ok(())
    }
}

#[rustfmt::skip]
fn families(status: &Status) -> Vec<Family> {
    let Status { packets, evidence, reloads, probes, .. } = status;
    let one = |value| vec![(Labels::new(), value)];
    let by = |label, values: &[(&str, u64)]| -> Vec<_> {
        values.iter().map(|(name, value)| (vec![(label, name.to_string())], *value)).collect()
    };
    let by_reason = |counts: &BTreeMap<String, u64>| -> Vec<_> {
        counts.iter().map(|(name, count)| (vec![("reason", name.clone())], *count)).collect()
    };
    let by_port = |value: fn(&Port) -> u64| -> Vec<_> {
        status.ports.iter().map(|port| (vec![("port", port.name.clone())], value(port))).collect()
    };
    let by_channel = |value: fn(&Channel) -> u64| -> Vec<_> {
        status.channels.iter().map(|channel| (channel_labels(channel), value(channel))).collect()
    };
    let problem_counts = status.channel_problem_counts.iter();
    let problem_counts = problem_counts.map(|(name, count)| (vec![("problem", name.clone())], *count));
    let problems = status.channel_problems.iter().map(|it| (problem_labels(it), 1));
    let problems = BTreeMap::from_iter(problems).into_iter().collect();
    let sessions = status.bmp_sessions.iter();
    let sessions = sessions.map(|(sender, is_up)| (vec![("sender", sender.clone())], (*is_up).into()));
    let lapsed = status.neighbours_not_flagging.iter();
    let lapsed = lapsed.map(|asn| (vec![("neighbour", asn.to_string())], 1));
    let table = [
        (Gauge, "port_up", "Whether the link is up.", by_port(|it| it.up.into())),
        (Counter, "port_received_packets", "Frames received.", by_port(|it| it.received)),
        (Counter, "port_received_bytes", "Their size.", by_port(|it| it.received_bytes)),
        (Counter, "port_sent_packets", "Frames sent.", by_port(|it| it.sent)),
        (Counter, "port_sent_bytes", "Their size.", by_port(|it| it.sent_bytes)),
        (Gauge, "port_queued_packets", "Frames waiting to be sent.", by_port(|it| it.queued)),
        (Counter, "port_queue_full_packets", "Frames with no room.", by_port(|it| it.queue_full)),
        (Counter, "port_missed_packets", "Frames that the NIC dropped.", by_port(|it| it.missed)),
        (Counter, "port_receive_errors", "By the driver.", by_port(|it| it.receive_errors)),
        (Counter, "port_send_errors", "By the driver.", by_port(|it| it.send_errors)),

        (Counter, "dropped_packets", "Frames dropped.", by_reason(&packets.dropped)),
        (Counter, "would_drop_packets", "Spared by observe_only.", by_reason(&packets.would_drop)),
        (Counter, "to_kernel_packets", "Frames for a tap.", by_reason(&packets.to_kernel)),
        (Counter, "tap_refused_packets", "Those that it refused.", one(status.refused_by_taps)),
        (Counter, "from_kernel_packets", "Frames from a tap.", one(packets.from_kernel)),
        (Counter, "made_packets", "Fragments, ICMP errors and probes.", one(packets.made)),
        (Counter, "fragmented_packets", "Packets replaced by fragments.", one(packets.fragmented)),
        (Counter, "stamped_packets", "Headers written as a source.", one(packets.stamped)),
        (Counter, "plain_packets", "On a channel, but not stamped.", by_reason(&packets.plain)),
        (Counter, "marked_packets", "Marks written in transit.", one(packets.marked)),
        (Counter, "flagged_packets", "Packets flagged as suspicious.", one(packets.flagged)),
        (Counter, "recorded_packets", "Packets given as evidence.", one(packets.recorded)),
        (Counter, "off_path_packets", "Those that came another way.", one(packets.off_path)),

        (Gauge, "channels", "Channels loaded.", by("direction", &[
            ("outgoing", status.outgoing_channels), ("incoming", status.incoming_channels),
        ])),
        (Counter, "channel_packets", "Packets within the policy.", by_channel(|it| it.packets)),
        (Counter, "channel_bytes", "Their size.", by_channel(|it| it.bytes)),
        (Counter, "channel_refused_packets", "Packets outside it.", by_channel(|it| it.refused)),
        (Gauge, "channel_cir_bytes_per_second", "Its rate.", by_channel(|it| it.cir / 8)),
        (Gauge, "channel_problems", "How many need attention.", problem_counts.collect()),
        (Gauge, "channel_problem", "One that does.", problems),

        (Counter, "probe_pairs", "Pairs of probes that left.", one(probes.pairs)),
        (Counter, "probe_answers", "Answers to them.", by("kind", &[
            ("stamped", probes.stamped_answers), ("plain", probes.plain_answers),
        ])),
        (Counter, "steps_aside", "Times that they stopped stamping.", one(probes.steps_aside)),

        (Counter, "evidence_written_records", "Records on disk.", one(evidence.written)),
        (Counter, "evidence_written_bytes", "Their size.", one(evidence.bytes)),
        (Counter, "evidence_lost_records", "Records lost.", by("cause", &[
            ("queue", evidence.lost_to_queue), ("disk", evidence.lost_to_disk),
        ])),
        (Counter, "evidence_shed_records", "Those lost of proven floods.", one(evidence.shed)),

        (Counter, "reloads", "Changes to the node.", by("result", &[
            ("done", reloads.done), ("refused", reloads.refused),
        ])),
        (Gauge, "reload_is_refused", "Whether the last was.", one(reloads.refusal.is_some().into())),
        (Gauge, "plain_wire", "Whether it runs without its node.", one(status.plain_wire.is_some().into())),
        (Gauge, "damaged_files", "Files set aside.", one(status.damaged_files.len() as u64)),
        (Gauge, "warnings", "About the configuration.", one(status.warnings.len() as u64)),
        (Gauge, "bmp_session_up", "Whether the agent hears this sender.", sessions.collect()),
        (Gauge, "routes", "Routes loaded.", one(status.routes)),
        (Gauge, "suspects", "Suspicious prefixes.", one(status.suspects)),
        (Gauge, "neighbour_not_flagging", "It sends suspects unflagged.", lapsed.collect()),
        (Gauge, "unresolved_neighbours", "With no MAC address.", one(status.unresolved_neighbours)),
        (Gauge, "buffers_in_use", "Packet buffers out of their pools.", one(status.buffers_in_use)),
        (Gauge, "observe_only", "Whether it only observes.", one(status.observe_only.into())),
        (Gauge, "uptime_seconds", "Time since it started.", one(status.uptime)),
    ];
    table.into_iter().map(|(kind, name, help, series)| Family { kind, name, help, series }).collect()
}

fn channel_labels(Channel { direction, peer, tag, .. }: &Channel) -> Labels {
    vec![("direction", direction.clone()), ("peer", peer.to_string()), ("tag", tag.to_string())]
}

fn problem_labels(
    ChannelProblem { problem, peer, tag, ip_version, .. }: &ChannelProblem,
) -> Labels {
    let mut labels =
        vec![("problem", problem.clone()), ("peer", peer.to_string()), ("tag", tag.to_string())];
    labels.extend(ip_version.map(|version| ("ip_version", version.to_string())));
    labels
}

//! How a running router is, and the socket in its node's folder on which it tells.
//!
//! Counts start at zero when the router does. Fields are only ever added, and a reader takes a
//! missing one as zero.

mod socket;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::socket::{Server, Socket};

/// A plain record that can gain fields.
macro_rules! records {
    ($($record:item)*) => {$(
        #[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        $record
    )*};
}

records! {
    /// A router at one moment.
    pub struct Status {
        /// Its AS.
        pub asn: u32,
        /// Its process.
        pub pid: u32,
        /// For how many seconds it has run.
        pub uptime: u64,
        /// How many cores forward.
        pub cores: u64,
        /// Whether it only counts what a policy would drop.
        pub observe_only: bool,
        /// Why it runs as a plain wire, if it could not load its node.
        pub plain_wire: Option<String>,
        /// How many routes it has.
        pub routes: u64,
        /// How many prefixes are suspicious.
        pub suspects: u64,
        /// The neighbours that have handed over a suspect's packet unflagged in the last minute.
        pub neighbours_not_flagging: Vec<u32>,
        /// How many gateways and named neighbours have no known MAC address.
        pub unresolved_neighbours: u64,
        /// How many channels its AS is the source of.
        pub outgoing_channels: u64,
        /// How many it is the destination of.
        pub incoming_channels: u64,
        /// Changes to its node.
        pub reloads: Reloads,
        /// What became of each frame.
        pub packets: Packets,
        /// How many frames for the kernel a tap did not take.
        pub refused_by_taps: u64,
        /// How many packet buffers are outside their pools. A NIC keeps some in its rings.
        pub buffers_in_use: u64,
        /// What became of the evidence.
        pub evidence: Evidence,
        /// Its ports.
        pub ports: Vec<Port>,
        /// The busiest channels.
        pub channels: Vec<Channel>,
        /// How many packets hosts have offered to each destination AS's default policy.
        pub on_default_policy: BTreeMap<u32, u64>,
        /// Outgoing channels that need attention. Of each problem it lists no more than of
        /// `channels`.
        pub channel_problems: Vec<ChannelProblem>,
        /// How many there are of each problem, listed or not.
        pub channel_problem_counts: BTreeMap<String, u64>,
        /// Its probes.
        pub probes: Probes,
        /// Each damaged file that it runs without, and what is wrong with it.
        pub damaged_files: Vec<String>,
        /// Whether the agent has a session with each BMP sender.
        pub bmp_sessions: BTreeMap<String, bool>,
        /// What is valid in its configuration, but will lose traffic or a protest.
        pub warnings: Vec<String>,
    }

    /// Something that is wrong with an outgoing channel.
    pub struct ChannelProblem {
        /// `stepped-aside`, `suspended`, `at-limit`, `unanswered` or `nothing-to-probe`.
        pub problem: String,
        /// The destination.
        pub peer: u32,
        /// The channel's tag: 0 for a default policy.
        pub tag: u8,
        /// Its committed rate, in bits a second.
        pub cir: u64,
        /// 4 or 6, unless it is the whole channel's problem.
        pub ip_version: Option<u8>,
    }

    /// Counts of probes, which tell a source whether stamped packets arrive.
    pub struct Probes {
        /// Pairs of one stamped and one plain probe that have left.
        pub pairs: u64,
        /// Answers to the stamped ones.
        pub stamped_answers: u64,
        /// Answers to the plain ones.
        pub plain_answers: u64,
        /// How often a channel has stopped stamping one IP version because of them.
        pub steps_aside: u64,
    }

    /// Changes to a running router's node.
    pub struct Reloads {
        /// How many every core has adopted.
        pub done: u64,
        /// How many were refused.
        pub refused: u64,
        /// Why, if the last one was.
        pub refusal: Option<String>,
    }

    /// Counts of frames. The first three add up to the next five.
    pub struct Packets {
        /// Taken from a port.
        pub received: u64,
        /// Fragments, ICMP errors and probes that the router made.
        pub made: u64,
        /// Taken from a tap.
        pub from_kernel: u64,
        /// Given to a port.
        pub sent: u64,
        /// Waiting for a port.
        pub queued: u64,
        /// Replaced by fragments.
        pub fragmented: u64,
        /// Handed to the kernel, by kind.
        pub to_kernel: BTreeMap<String, u64>,
        /// Dropped, by reason.
        pub dropped: BTreeMap<String, u64>,
        /// Let through only because the router observes, by reason.
        pub would_drop: BTreeMap<String, u64>,
        /// Given a header by the source role.
        pub stamped: u64,
        /// On a channel, but forwarded without a header, by reason.
        pub plain: BTreeMap<String, u64>,
        /// Given a mark by the transit role.
        pub marked: u64,
        /// Given the suspicious bit by the transit role.
        pub flagged: u64,
        /// Given as evidence by the destination role.
        pub recorded: u64,
        /// Those of them that came another way than their policy's.
        pub off_path: u64,
    }

    /// Counts of records.
    pub struct Evidence {
        /// In finished files.
        pub written: u64,
        /// The size of those files.
        pub bytes: u64,
        /// Lost because the writer fell behind.
        pub lost_to_queue: u64,
        /// Those of them that were given up on purpose, since their channel had been proven to flood.
        pub shed: u64,
        /// Lost because the disk was full or failed.
        pub lost_to_disk: u64,
    }

    /// One port.
    pub struct Port {
        /// Its name.
        pub name: String,
        /// Whether its link is up.
        pub up: bool,
        /// Frames taken from it.
        pub received: u64,
        /// Their size.
        pub received_bytes: u64,
        /// Frames given to it.
        pub sent: u64,
        /// Their size.
        pub sent_bytes: u64,
        /// Frames waiting for it.
        pub queued: u64,
        /// Frames dropped because too many were.
        pub queue_full: u64,
        /// Frames that the NIC dropped for want of room.
        pub missed: u64,
        /// What its driver counts as errors in receiving.
        pub receive_errors: u64,
        /// And in sending.
        pub send_errors: u64,
    }

    /// One channel's traffic.
    pub struct Channel {
        /// `outgoing` or `incoming`.
        pub direction: String,
        /// The AS at the other end.
        pub peer: u32,
        /// Its tag: 0 for a default policy.
        pub tag: u8,
        /// Its committed rate, in bits a second.
        pub cir: u64,
        /// Packets within the policy.
        pub packets: u64,
        /// Their size.
        pub bytes: u64,
        /// Packets outside it.
        pub refused: u64,
    }
}

impl ChannelProblem {
    /// The `problem` of a channel that keeps hitting its limit.
    pub const AT_LIMIT: &str = "at-limit";
}

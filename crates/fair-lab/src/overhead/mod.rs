//! What FAIR would cost on the traffic of a capture (paper, "Scalability").
//!
//! Bandwidth is counted. Storage is measured, by writing each packet's record as a destination
//! would, to a temporary folder.
//!
//! ```
//! use std::time::Duration;
//!
//! // An IPv6 packet of 784 bytes, of which the capture kept the header.
//! let mut frame = vec![0; 54];
//! frame[12..22].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 2, 232, 17, 64]);
//! let packet = fair_capture::Packet { time: Duration::ZERO, frame, wire_len: 14 + 784 };
//!
//! let overhead = fair_lab::overhead::measure([Ok(packet)], 5)?;
//! assert_eq!(overhead.percent(overhead.added), Some(2.0));
//! # Ok::<(), fair_files::Error>(())
//! ```

mod records;

use std::time::Duration;

use fair_capture::Packet;
use fair_files::{At, Error};
use fair_policy::MAX_TRANSITS;
use fair_wire::{IpHeader, Version, header_len};

use self::records::Records;
use crate::frame::find_ip;

/// The usual MTU of a link.
pub const MTU: usize = 1500;

/// A link is not silent for longer: the capture was paused, or its clock jumped.
pub(crate) const LONGEST_SILENCE: Duration = Duration::from_secs(600);

/// The paper's header without its slots, as its table counts it.
const PAPER_HEADER_LEN: u64 = 8;

/// The IP packets of one family.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// How many there are.
    pub packets: u64,
    /// Their stated sizes, without link headers.
    pub bytes: u64,
}

/// A capture's traffic, and what FAIR adds to it. Sizes are in bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overhead {
    /// The IPv4 packets.
    pub ipv4: Traffic,
    /// The IPv6 packets.
    pub ipv6: Traffic,
    /// How many frames hold no well-formed IP packet. They count nowhere else.
    pub skipped: u64,
    /// From the earliest IP packet to the latest, without jumps of over ten minutes.
    pub duration: Duration,
    /// The size of all FAIR headers.
    pub added: u64,
    /// The same for the paper's header.
    pub paper_added: u64,
    /// How many packets fit the [`MTU`] only without the header.
    pub pushed_over_mtu: u64,
    /// The size of the destination's evidence files.
    pub stored: u64,
    /// What the paper stores: each packet's fixed IP header and FAIR header.
    pub paper_stored: u64,
}

impl Overhead {
    /// How many IP packets there are.
    pub fn packets(&self) -> u64 {
        self.ipv4.packets + self.ipv6.packets
    }

    /// The share of the link that `added` bytes take, themselves included, as the paper has it.
    pub fn percent(&self, added: u64) -> Option<f64> {
        let all = self.ipv4.bytes + self.ipv6.bytes + added;
        (all > 0).then(|| 100.0 * added as f64 / all as f64)
    }

    /// `bytes` for each packet, if there are any.
    pub fn per_packet(&self, bytes: u64) -> Option<f64> {
        (self.packets() > 0).then(|| bytes as f64 / self.packets() as f64)
    }

    /// `bytes` for an hour of such traffic, if the capture lasts at least a second.
    pub fn per_hour(&self, bytes: u64) -> Option<u64> {
        let seconds = self.duration.as_secs_f64();
        (seconds >= 1.0).then(|| (bytes as f64 * 3600.0 / seconds) as u64)
    }

    fn count(&mut self, ip: &IpHeader, transits: u8) {
        let version = ip.version();
        let family = if version == Version::V4 { &mut self.ipv4 } else { &mut self.ipv6 };
        family.packets += 1;
        family.bytes += ip.size() as u64;

        let (added, paper) =
            (header_len(version, transits), PAPER_HEADER_LEN + u64::from(transits));
        self.added += added as u64;
        self.paper_added += paper;
        self.paper_stored += paper + if version == Version::V4 { 20 } else { 40 };
        self.pushed_over_mtu += u64::from(ip.size() <= MTU && ip.size() + added > MTU);
    }
}

/// Goes through `packets` as if each crossed so many transit ASes, of which at most
/// [`MAX_TRANSITS`] count.
pub fn measure(
    packets: impl IntoIterator<Item = Result<Packet, Error>>,
    transits: u8,
) -> Result<Overhead, Error> {
    let transits = transits.min(MAX_TRANSITS as u8);
    let folder = tempfile::tempdir().at(&std::env::temp_dir())?;
    let mut evidence = fair_evidence::Writer::create(folder.path())?;
    let (mut overhead, mut records) = (Overhead::default(), Records::new(transits));
    let (mut earliest, mut latest) = (Duration::MAX, Duration::ZERO);
    let mut previous = Duration::ZERO;
    for packet in packets {
        let mut packet = packet?;
        let Some((ip, bytes)) = find_ip(&mut packet.frame, packet.wire_len) else {
            overhead.skipped += 1;
            continue;
        };
        if packet.time.abs_diff(previous) > LONGEST_SILENCE {
            overhead.duration = overhead.duration.saturating_add(latest.saturating_sub(earliest));
            (earliest, latest) = (packet.time, packet.time);
        }
        previous = packet.time;
        (earliest, latest) = (earliest.min(packet.time), latest.max(packet.time));
        overhead.count(&ip, transits);
        evidence.push(&records.of(packet.time, &ip, bytes))?;
    }
    let duration = overhead.duration.saturating_add(latest.saturating_sub(earliest));
    Ok(Overhead { duration, stored: evidence.finish()?.bytes, ..overhead })
}

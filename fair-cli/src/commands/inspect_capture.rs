//! `fair inspect` on a capture: its FAIR packets, by channel.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;

use fair_capture::{Packet, Reader};
use fair_tb::Bytes;
use fair_wire::ethernet::{Carried, Ethernet};
use fair_wire::{HeaderView, IpHeader, Malformed, Net, Seconds, Tag};

use crate::failure::{Failure, Result};
use crate::output::{self, Output};

/// The most rows in the table of flows, which bounds memory whatever the capture.
const MOST_FLOWS: usize = 100;

#[derive(Default)]
struct Summary {
    packets: u64,
    fair: u64,
    suspicious: u64,
    malformed: u64,
    /// Packets and bytes, by source network, destination network and tag.
    flows: BTreeMap<(Net, Net, Tag), (u64, u64)>,
    in_other_flows: u64,
    first: Vec<Output>,
}

pub(super) fn summarise(
    input: impl Read + Send + 'static,
    path: &Path,
    protocol: u8,
    listed: usize,
) -> Result {
    let unknown = |error: fair_files::Error| {
        Failure::new(format!("{}: no FAIR message, and {}", path.display(), error.cause))
    };
    let (mut reader, mut summary) =
        (Reader::new(input, path).map_err(unknown)?, Summary::default());
    for packet in &mut reader {
        summary.packets += 1;
        summary.malformed += u64::from(summary.add(packet?, protocol, listed).is_err());
    }
    reader.warnings().iter().for_each(output::warn);

    let flows = summary.flows.iter().map(|((source, destination, tag), (packets, bytes))| {
        Output::default()
            .fact("from", source.to_string())
            .fact("to", destination.to_string())
            .fact("tag", *tag)
            .fact("packets", *packets)
            .fact("bytes", Bytes(*bytes))
    });
    Ok(Output::new("This is a capture.")
        .field("kind", "capture")
        .fact("packets", summary.packets)
        .fact("fair_packets", summary.fair)
        .fact("suspicious", summary.suspicious)
        .fact("malformed", summary.malformed)
        .maybe("in_other_flows", Some(summary.in_other_flows).filter(|count| *count > 0))
        .line("")
        .table("flows", flows)
        .line("")
        .table("headers", summary.first))
}

impl Summary {
    fn add(
        &mut self,
        mut packet: Packet,
        protocol: u8,
        listed: usize,
    ) -> std::result::Result<(), Malformed> {
        let ethernet = Ethernet::parse(&packet.frame)?;
        let Carried::Ip(version) = ethernet.carried else { return Ok(()) };
        let bytes = &mut packet.frame[ethernet.header_len..];
        let wire_len = packet.wire_len.saturating_sub(ethernet.header_len);
        let ip = IpHeader::parse_as(version, bytes, wire_len)?;
        if ip.protocol() != protocol {
            return Ok(());
        }
        let header = HeaderView::new(bytes, &ip)?;
        self.fair += 1;
        self.suspicious += u64::from(header.is_suspicious());

        let flow = (Net::of(ip.source()), Net::of(ip.destination()), header.tag());
        if self.flows.len() < MOST_FLOWS || self.flows.contains_key(&flow) {
            let (packets, bytes) = self.flows.entry(flow).or_default();
            (*packets, *bytes) = (*packets + 1, *bytes + ip.size() as u64);
        } else {
            self.in_other_flows += 1;
        }
        if self.first.len() < listed {
            let marks = header.slots().iter().take(header.next_as().into());
            self.first.push(
                Output::default()
                    .fact("frame", self.packets)
                    .fact("from", ip.source().to_string())
                    .fact("to", ip.destination().to_string())
                    .fact("tag", header.tag())
                    .fact("time", header.time(Seconds(packet.time.as_secs() as u32)))
                    .fact("sequence", u64::from(header.sequence()))
                    .fact("suspicious", header.is_suspicious())
                    .fact("marks", marks.map(|slot| format!("{slot:02x}")).collect::<Vec<_>>()),
            );
        }
        Ok(())
    }
}

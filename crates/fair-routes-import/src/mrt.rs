//! MRT table dumps: TABLE_DUMP and TABLE_DUMP_V2 (RFC 6396), with add-path (RFC 8050).

use std::collections::HashMap;
use std::io::{self, BufRead};
use std::net::{IpAddr, Ipv4Addr};

use bgpkit_parser::models::{
    Attributes, EntryType, MrtMessage, PeerIndexTable, TableDumpMessage, TableDumpV2Message,
};
use bgpkit_parser::{ParserError, RawMrtRecord, chunk_mrt_record};
use fair_routes::IpNet;

use crate::attributes::Announced;
use crate::best::{Best, Dump, Rank, Way, choose};
use crate::summary::{Damage, Summary};

pub(crate) const HEADER_LEN: u64 = 12;
/// The peer index, and the unicast tables of each family with and without add-path.
const V2_SUBTYPES: [u16; 5] = [1, 2, 4, 8, 10];

/// The tables whose dumps have been seen, by collector and name.
#[derive(Debug, Default)]
pub(crate) struct Views {
    numbers: HashMap<(Ipv4Addr, String), u32>,
    /// How many dumps were not the first of their table.
    pub(crate) repeats: usize,
}

impl Views {
    fn number(&mut self, peers: &PeerIndexTable) -> u32 {
        let unused = self.numbers.len() as u32 + 1;
        let key = (peers.collector_bgp_id, peers.view_name.clone());
        let number = *self.numbers.entry(key).or_insert(unused);
        self.repeats += usize::from(number != unused);
        number
    }
}

pub(crate) fn read(
    mut input: impl BufRead,
    best: &mut Best,
    summary: &mut Summary,
    views: &mut Views,
    damage: &mut Damage,
) -> io::Result<()> {
    let mut reader =
        Reader { best, summary, views, peers: PeerIndexTable::default(), dump: Dump::default() };
    let mut number = 0_u64;
    // The parser would take a packed stream that is cut off between two records for a whole one.
    while !input.fill_buf()?.is_empty() {
        number += 1;
        match chunk_mrt_record(&mut input).map_err(|failed| failed.error) {
            Ok(record) if holds_routes(&record) => {
                if !reader.record(record)? {
                    damage.note(|| format!("record {number} is damaged"));
                }
            }
            // A crash can leave zeros in place of a file's end.
            Ok(record) if record.common_header.entry_type == EntryType::NULL => {
                damage.note(|| format!("record {number} is blank"));
            }
            Err(ParserError::IoError(error) | ParserError::EofError(error)) => return Err(error),
            Err(ParserError::OversizedRecord { .. }) => {
                damage.note(|| format!("unreadable from record {number} on"));
                break;
            }
            Ok(_) | Err(_) => {
                reader.summary.skipped_records += 1;
                damage.is_foreign = true;
            }
        }
    }
    Ok(())
}

fn holds_routes(record: &RawMrtRecord) -> bool {
    match record.common_header.entry_type {
        EntryType::TABLE_DUMP => true,
        EntryType::TABLE_DUMP_V2 => V2_SUBTYPES.contains(&record.common_header.entry_subtype),
        _ => false,
    }
}

struct Reader<'a> {
    best: &'a mut Best,
    summary: &'a mut Summary,
    views: &'a mut Views,
    peers: PeerIndexTable,
    dump: Dump,
}

impl Reader<'_> {
    /// Takes what it can from a record, and says whether that was all of it.
    fn record(&mut self, record: RawMrtRecord) -> io::Result<bool> {
        let (time, body) = (record.common_header.timestamp, record.message_bytes.clone());
        match record.parse().map(|record| record.message) {
            Ok(MrtMessage::TableDumpMessage(entry)) => self.old_entries(&[entry]),
            Ok(MrtMessage::TableDumpMessageBatch(entries)) => self.old_entries(&entries),
            Ok(MrtMessage::TableDumpV2Message(TableDumpV2Message::PeerIndexTable(peers))) => {
                self.dump = Dump { view: self.views.number(&peers), time };
                self.peers = peers;
                Ok(true)
            }
            Ok(MrtMessage::TableDumpV2Message(TableDumpV2Message::RibAfi(rib))) => {
                let prefix = rib.prefix.prefix;
                let routes = rib.rib_entries.iter().map(|entry| {
                    let peer = self.peers.id_peer_map.get(&entry.peer_index);
                    self.route(&entry.attributes, peer.map(|peer| peer.peer_ip), prefix)
                });
                let mut routes = routes.collect();
                choose(&mut routes, |(rank, way)| (*rank, way));
                for (rank, way) in routes {
                    self.best.offer(prefix.trunc(), self.dump, rank, way)?;
                }
                // The parser stops without a word at an entry that it cannot read.
                let count_at = 5 + usize::from(prefix.prefix_len().div_ceil(8));
                let count = (rib.rib_entries.len() as u16).to_be_bytes();
                Ok(body.get(count_at..count_at + 2) == Some(&count))
            }
            _ => Ok(false),
        }
    }

    fn old_entries(&mut self, entries: &[TableDumpMessage]) -> io::Result<bool> {
        for entry in entries {
            let prefix = entry.prefix.prefix.trunc();
            let (rank, way) = self.route(&entry.attributes, Some(entry.peer_ip), prefix);
            self.best.offer(prefix, Dump::default(), rank, way)?;
        }
        Ok(true)
    }

    /// Reads one entry, counts it, and notes which ASes it shows to cooperate.
    fn route(
        &mut self,
        attributes: &Attributes,
        peer: Option<IpAddr>,
        prefix: IpNet,
    ) -> (Rank, Way) {
        let route = Announced::new(attributes, next_hop(attributes, prefix), peer);
        self.best.cooperating.extend(route.cooperating);
        self.summary.entries += 1;
        self.summary.as_sets += usize::from(route.has_set);
        self.summary.empty_paths += usize::from(route.has_empty_path);
        self.summary.malformed_paths += usize::from(!route.rank.is_well_formed);
        (route.rank, route.way)
    }
}

fn next_hop(attributes: &Attributes, prefix: IpNet) -> Option<IpAddr> {
    let plain = attributes.next_hop();
    let multiprotocol =
        attributes.get_reachable_nlri().and_then(|nlri| Some(nlri.next_hop?.addr()));
    // An update with both families leaves both attributes on each of its routes.
    let in_order =
        if prefix.addr().is_ipv4() { [plain, multiprotocol] } else { [multiprotocol, plain] };
    in_order.into_iter().flatten().find(|address| !address.is_unspecified())
}

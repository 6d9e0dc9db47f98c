//! What rate to grant: for each source in some captures, a CIR and CBS that its traffic kept.
//!
//! The captures are read once, and memory does not grow with them.
//!
//! ```
//! use std::time::Duration;
//!
//! use fair_lab::suggest::{Arrival, Options, Origins, suggest};
//!
//! // IPv6 packets that take 1000 bytes with the FAIR header, a thousand a second.
//! let mut frame = vec![0x20; 54];
//! frame[12..22].copy_from_slice(&[0x86, 0xdd, 0x60, 0, 0, 0, 3, 176, 17, 64]);
//! let arrivals = (0..=5000).map(Duration::from_millis).map(|time| {
//!     let packet = fair_capture::Packet { time, frame: frame.clone(), wire_len: 14 + 984 };
//!     Ok(Arrival { packet, elapsed: time })
//! });
//!
//! let options = Options { transits: 5, headroom: 50, top: 20, tried: None };
//! let usage = suggest(arrivals, Origins::default(), options)?.listed.remove(0).usage;
//! assert_eq!(usage.history[0].to_string(), "8 Mbit/s");
//! # Ok::<(), fair_files::Error>(())
//! ```

mod captures;
mod meter;
mod origins;
mod sources;
mod trial;
mod words;

use std::time::Duration;

use fair_files::Error;
use fair_tb::{Limit, Time};
use fair_wire::{IpHeader, Period, fragment_header, header_len};

pub use self::captures::{Arrival, Captures};
pub use self::meter::{MIN_BURST, Usage};
use self::meter::{Meter, Moment};
use self::origins::Direction;
pub use self::origins::{Origins, Source};
pub use self::sources::MAX_SOURCES;
use self::sources::Sources;
pub use self::trial::{Losses, QUEUE_DELAY};
use crate::frame::find_sized_ip;
use crate::overhead::MTU;

/// What the operator chooses.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// How many transit ASes mark each packet, which sets the size of the header.
    pub transits: u8,
    /// By how many percent the traffic may grow within the suggested terms.
    pub headroom: u32,
    /// How many sources to list.
    pub top: usize,
    /// Terms to try on each source.
    pub tried: Option<Limit>,
}

/// One of the heaviest sources.
#[derive(Clone, Debug)]
pub struct Listed {
    /// Who it is.
    pub source: Source,
    /// What it sent.
    pub usage: Usage,
    /// The most bytes that its figures miss, from before it was among the [`MAX_SOURCES`]. Its CBS
    /// has room for them.
    pub unmetered: u64,
    /// What the tried terms would have cost it.
    pub losses: Losses,
}

/// How many frames no grant of this AS would cover, by kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LeftOut {
    /// From this AS's own addresses.
    pub outbound: u64,
    /// Neither from nor to them.
    pub transit: u64,
    /// Multicast, broadcast and link-local.
    pub local: u64,
    /// With no well-formed IP header.
    pub not_ip: u64,
}

/// What the captures show.
#[derive(Clone, Debug)]
pub struct Suggestion {
    /// What was asked for.
    pub options: Options,
    /// From the first frame to the last.
    pub period: Period,
    /// How much of that the captures cover.
    pub duration: Duration,
    /// How many seconds each value of a [`Usage::history`] stands for.
    pub step: u64,
    /// All inbound traffic together.
    pub total: Usage,
    /// The heaviest sources, in order.
    pub listed: Vec<Listed>,
    /// How many more there are, or at least, if some were forgotten.
    pub unlisted: usize,
    /// Whether there were more than [`MAX_SOURCES`], so that light ones were forgotten.
    pub has_forgotten: bool,
    /// Terms that each AS that is not listed kept, and so did all the traffic of no known AS
    /// together. `None` if there is neither.
    pub other_terms: Option<Limit>,
    /// What the tried terms would have cost all sources.
    pub losses: Losses,
    /// The frames that do not count.
    pub left_out: LeftOut,
    /// How many packets are of no known AS.
    pub without_as: u64,
    /// Whether inbound traffic could be told from the rest.
    pub knows_direction: bool,
}

/// Meters all `arrivals`, which are in the order that [`Captures`] gives.
pub fn suggest(
    arrivals: impl IntoIterator<Item = Result<Arrival, Error>>,
    mut origins: Origins,
    options: Options,
) -> Result<Suggestion, Error> {
    let (mut total, mut without_as) = (Meter::default(), Meter::default());
    let (mut sources, mut left_out) = (Sources::new(options.tried), LeftOut::default());
    let (mut first, mut last, mut duration) = (None, Duration::ZERO, Duration::ZERO);
    for arrival in arrivals {
        let Arrival { mut packet, elapsed } = arrival?;
        let start = *first.get_or_insert(packet.time);
        (last, duration) = (packet.time, elapsed);
        let Some((ip, size)) = find_sized_ip(&mut packet.frame, packet.wire_len) else {
            left_out.not_ip += 1;
            continue;
        };
        match origins.direction(ip.source(), ip.destination()) {
            Direction::Outbound => left_out.outbound += 1,
            Direction::Transit => left_out.transit += 1,
            Direction::Local => left_out.local += 1,
            Direction::Inbound(source) => {
                let time = packet.time.saturating_sub(start).into();
                let at = Moment { time, second: elapsed.as_secs() };
                let size = stamped_size(&ip, size, options.transits);
                total.add(at, size);
                sources.add(source, at, size);
                if matches!(source, Source::Network(_)) {
                    without_as.add(at, size);
                }
            }
        }
    }

    let usage = |meter: &mut Meter, unmetered| meter.usage(duration, unmetered, options.headroom);
    let mut all = sources.take_all();
    let mut unlisted = all.split_off(options.top.min(all.len()));
    let listed = all.into_iter().map(|(source, mut entry)| Listed {
        source,
        usage: usage(&mut entry.meter, entry.unmetered),
        unmetered: entry.unmetered,
        losses: entry.losses,
    });
    let other_ases = unlisted.iter_mut().filter(|(source, _)| matches!(source, Source::As(_)));
    let others = other_ases.map(|(_, entry)| (&mut entry.meter, entry.unmetered));
    let other_terms = others
        .chain([(&mut without_as, 0), (&mut Meter::default(), sources.most_of_forgotten_as)])
        .filter(|(meter, unmetered)| meter.bytes + unmetered > 0)
        .map(|(meter, unmetered)| usage(meter, unmetered).terms)
        .reduce(|a, b| Limit { rate: a.rate.max(b.rate), burst: a.burst.max(b.burst) });
    let [start, end] = [first.unwrap_or(last), last].map(|time| Time::from(time).second());
    Ok(Suggestion {
        options,
        period: Period { start, end: end.plus(1) },
        duration,
        step: meter::step_for(duration.as_secs()),
        total: usage(&mut total, 0),
        listed: listed.collect(),
        unlisted: unlisted.len(),
        has_forgotten: sources.has_forgotten,
        other_terms,
        losses: sources.losses,
        left_out,
        without_as: without_as.packets,
        knows_direction: origins.knows_own_prefixes(),
    })
}

/// What a shaper charges for a packet of `size` bytes. One that no longer fits the MTU, or that the
/// capturing card joined from many, is sent in pieces, each with headers of its own.
fn stamped_size(ip: &IpHeader, size: usize, transits: u8) -> u32 {
    let usual = header_len(ip.version(), transits);
    let added = if ip.is_fragment() { usual.max(fragment_header::ADDED) } else { usual };
    if size + added <= MTU {
        return (size + added) as u32;
    }
    // Options may be nearly as long as the MTU, so only so much of them is taken to be repeated.
    let repeated = ip.header_len().min(MTU / 2);
    let headers = repeated + usual.max(fragment_header::ADDED);
    let payload = size - repeated;
    (payload + payload.div_ceil((MTU - headers) / 8 * 8) * headers) as u32
}

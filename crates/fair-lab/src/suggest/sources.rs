//! A meter for each of the heaviest sources, however many there are in all.
//!
//! When the table is full, its lighter half is forgotten. What remains of a forgotten source is an
//! upper bound on its bytes. Should it come back, that bound is added to its burst, so its terms
//! still hold for all that it sent.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use fair_tb::Limit;

use super::Source;
use super::meter::{Meter, Moment};
use super::trial::{Losses, Trial};

/// The most sources that are metered at a time.
pub const MAX_SOURCES: usize = 1 << 14;
/// How many bounds the forgotten sources share.
const BOUNDS: usize = 1 << 17;

pub(super) struct Entry {
    pub(super) meter: Meter,
    /// The most that it can have sent before its meter started.
    pub(super) unmetered: u64,
    pub(super) losses: Losses,
    trial: Option<Trial>,
}

impl Entry {
    fn most_sent(&self) -> u64 {
        self.meter.bytes + self.unmetered
    }
}

pub(super) struct Sources {
    entries: HashMap<Source, Box<Entry>>,
    bounds: Vec<u64>,
    tried: Option<Limit>,
    /// Of all sources, forgotten or not.
    pub(super) losses: Losses,
    pub(super) has_forgotten: bool,
    /// The most that any forgotten AS can have sent.
    pub(super) most_of_forgotten_as: u64,
}

impl Sources {
    pub(super) fn new(tried: Option<Limit>) -> Self {
        Self {
            entries: HashMap::new(),
            bounds: vec![0; BOUNDS],
            tried,
            losses: Losses::default(),
            has_forgotten: false,
            most_of_forgotten_as: 0,
        }
    }

    pub(super) fn add(&mut self, source: Source, at: Moment, size: u32) {
        if self.entries.len() == MAX_SOURCES && !self.entries.contains_key(&source) {
            self.forget_lighter_half();
        }
        let entry = self.entries.entry(source).or_insert_with(|| {
            Box::new(Entry {
                meter: Meter::default(),
                unmetered: self.bounds[bound_of(source)],
                losses: Losses::default(),
                trial: self.tried.map(Trial::new),
            })
        });
        entry.meter.add(at, size);
        if let Some(trial) = &mut entry.trial {
            let losses = trial.offer(at.time, size);
            entry.losses.add(losses);
            self.losses.add(losses);
        }
    }

    fn forget_lighter_half(&mut self) {
        let mut all = Vec::from_iter(self.entries.drain());
        let (lighter, ..) = all
            .select_nth_unstable_by_key(MAX_SOURCES / 2, |(source, it)| (it.most_sent(), *source));
        for (source, entry) in lighter {
            let bound = &mut self.bounds[bound_of(*source)];
            *bound = entry.most_sent().max(*bound);
            if matches!(source, Source::As(_)) {
                self.most_of_forgotten_as = self.most_of_forgotten_as.max(entry.most_sent());
            }
        }
        self.entries.extend(all.drain(MAX_SOURCES / 2..));
        self.has_forgotten = true;
    }

    /// Empties the table, the heaviest first.
    pub(super) fn take_all(&mut self) -> Vec<(Source, Box<Entry>)> {
        let mut all = Vec::from_iter(self.entries.drain());
        all.sort_unstable_by_key(|(source, entry)| (std::cmp::Reverse(entry.meter.bytes), *source));
        all
    }
}

fn bound_of(source: Source) -> usize {
    let mut hasher = DefaultHasher::new();
    source.hash(&mut hasher);
    hasher.finish() as usize % BOUNDS
}

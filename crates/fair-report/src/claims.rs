//! What the records say, taken at their word.

use fair_archive::Networks;
use fair_proof::{Protest, Record};
use fair_tb::ExcessMeter;
use fair_wire::{Seconds, Shapes};

use crate::chart::{Series, Volume};

pub(crate) struct Claims {
    pub(crate) series: Series,
    pub(crate) whole: Volume,
    pub(crate) networks: Networks,
    pub(crate) meter: ExcessMeter,
    /// How many records lie outside the window. They count nowhere else.
    pub(crate) strays: u64,
    forbidden: Shapes,
    last: Option<(Seconds, u32)>,
}

impl Claims {
    pub(crate) fn new(protest: &Protest<'_>) -> Self {
        let terms = protest.policy.terms;
        Self {
            series: Series::new(protest.window),
            whole: Volume::default(),
            networks: Networks::default(),
            meter: ExcessMeter::new(terms.limit),
            strays: 0,
            forbidden: terms.forbidden,
            last: None,
        }
    }

    pub(crate) fn add(&mut self, record: &Record) {
        if !self.series.period.contains(record.time) {
            self.strays += 1;
            return;
        }
        let packet = (record.time, record.sequence);
        let is_copy = self.last.replace(packet) == Some(packet);
        for volume in [self.series.at(record.time), &mut self.whole] {
            let kind = match record.shapes.intersects(self.forbidden) {
                _ if is_copy => &mut volume.copies,
                true => &mut volume.forbidden,
                false => &mut volume.ordinary,
            };
            *kind += record.size();
        }
        self.meter.add(record.time, record.size());
        self.networks.add(record);
    }
}

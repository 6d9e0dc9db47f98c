//! `fair overhead`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use fair_capture::Reader;
use fair_lab::overhead::{self, Traffic};
use fair_policy::MAX_TRANSITS;
use fair_tb::Bytes;
use serde_json::Value;

use crate::context::Context;
use crate::fact::Fact;
use crate::failure::Result;
use crate::output::{self, Output};
use crate::{kind, progress};

/// Say what FAIR would cost in bandwidth and storage on the traffic of a capture
///
/// Storage is measured by writing the evidence to a temporary folder, under TMPDIR.
#[derive(Args)]
#[command(after_help = "\
Example:
  fair overhead border.pcap.gz --transits 3")]
pub(crate) struct Overhead {
    /// A pcap or pcapng file, or - for standard input; headers are enough
    capture: PathBuf,
    /// How many transit ASes mark each packet
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u8).range(..=MAX_TRANSITS as i64))]
    transits: u8,
}

impl Overhead {
    pub(crate) fn run(self, _: &Context) -> Result {
        kind::refuse_unless_capture(&self.capture)?;
        let mut reader =
            Reader::new(progress::reading("Measuring", &self.capture)?, &self.capture)?;
        let found = overhead::measure(&mut reader, self.transits)?;
        reader.warnings().iter().for_each(output::warn);
        if found.packets() == 0 {
            let cause = "holds no IP packet to measure: capture on an IP link, with offloads off";
            return Err(fair_files::Error::new(&self.capture, cause).into());
        }

        let family = |name, Traffic { packets, bytes, .. }| {
            Output::default()
                .fact("family", name)
                .fact("packets", packets)
                .fact("bytes", Bytes(bytes))
        };
        let cost = |design, added, stored| {
            Output::default()
                .fact("design", design)
                .maybe("bandwidth_percent", found.percent(added).map(|it| Decimal(it, "%")))
                .fact("stored", Bytes(stored))
                .maybe("bytes_a_packet", found.per_packet(stored).map(|it| Decimal(it, "B")))
                .maybe("stored_an_hour", found.per_hour(stored).map(Bytes))
        };
        let costs = [
            cost("fair", found.added, found.stored),
            cost("paper", found.paper_added, found.paper_stored),
        ];
        Ok(Output::new(format!("What FAIR would cost on {}:", self.capture.display()))
            .fact("transits", u64::from(self.transits))
            .fact("duration", found.duration)
            .fact("packets", found.packets())
            .fact("skipped", found.skipped)
            .fact("pushed_over_mtu", found.pushed_over_mtu)
            .line("")
            .table("traffic", [family("IPv4", found.ipv4), family("IPv6", found.ipv6)])
            .line("")
            .table("costs", costs))
    }
}

/// A number and its unit.
struct Decimal(f64, &'static str);

impl Fact for Decimal {
    fn text(&self) -> String {
        format!("{:.2} {}", self.0, self.1)
    }

    fn json(&self) -> Value {
        self.0.into()
    }
}

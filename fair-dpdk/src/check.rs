//! `fair-dpdk --check`.

use std::fmt::Display;
use std::io::Write;

use anyhow::{Result, ensure};
use fair_files::printable;
use fair_host::clock::Clock;
use fair_host::diagnose::Finding;
use fair_router::status::Status;
use fair_router::{Config, Lease, Live, Loader};
use fair_wire::Seconds;

use crate::Options;
use crate::dpdk::Eal;
use crate::setup::{self, Ports, diagnose};

#[derive(Default)]
struct Report {
    errors: usize,
}

impl Report {
    fn line(&self, level: &str, text: impl Display) {
        let _ = writeln!(std::io::stdout(), "{level:8} {}", printable(text));
    }

    fn error(&mut self, text: impl Display) {
        self.errors += 1;
        self.line("error", text);
    }

    fn findings(&mut self, findings: impl IntoIterator<Item = Finding>) {
        for Finding { is_error, text } in findings {
            if is_error { self.error(text) } else { self.line("warning", text) }
        }
    }
}

/// Prints a line for each thing that it looks at, and fails if any is an error.
pub(crate) fn check(options: &Options) -> Result<()> {
    let now = Clock::new(options.now.map(Seconds)).now().unix.second();
    let mut loader = Loader::open(&options.node, now)?;
    let snapshot = loader.snapshot(&Live::default());
    let mut report = Report::default();
    let (asn, links, routes) = (loader.node().asn(), snapshot.config.links.len(), snapshot.routes);
    report.line("ok", format!("{asn} has {links} links and {routes} routes"));
    report.findings(fair_host::diagnose::config(&snapshot));
    report.findings(fair_host::diagnose::damage(&snapshot));
    Lease::check(&options.node, now).iter().for_each(|text| report.line("warning", text));
    match diagnose::clock() {
        None => report.line("ok", "the clock is synchronised"),
        finding => report.findings(finding),
    }
    if Status::ask(&options.node).is_ok() {
        report.line("ok", "a router is running on this node, so its ports are left alone");
    } else if let Err(error) = hardware(options, &snapshot.config, &mut report) {
        report.error(crate::log::explain(&error));
    }
    ensure!(report.errors == 0, "not ready to forward: fix each error above");
    Ok(())
}

fn hardware(options: &Options, config: &Config, report: &mut Report) -> Result<()> {
    let (eal, layout) = setup::start(&options.eal, config)?;
    let ids: Vec<_> = eal.lcores().iter().map(|lcore| lcore.id).collect();
    report.line("ok", format!("{} starts on lcores {ids:?}", Eal::version()));
    report.findings(diagnose::ports(config, &layout));
    let (ports, _) = Ports::start(&eal, config, &layout)?;
    for ((port, plan), mac) in config.ports.iter().zip(&layout.ports).zip(&ports.macs) {
        let pollers: Vec<_> = plan.pollers.iter().map(|&core| ids[core]).collect();
        let (name, device) = (&port.name, &plan.device.name);
        report
            .line("ok", format!("port `{name}` is {device}, {mac}, polled by lcores {pollers:?}"));
    }
    report.findings(ports.findings);
    Ok(())
}

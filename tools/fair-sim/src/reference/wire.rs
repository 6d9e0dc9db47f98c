//! Which frames a wire gives a role, and what it does with the others.

use std::time::Duration;

use fair_forward::{DropReason, Fate, NextHop, Side};
use fair_tb::{Bytes, Limit, Policer, Rate, Time};
use fair_wire::control::Control;
use fair_wire::ethernet::{Carried, Ethernet, Framing, MAX_HEADER_LEN};
use fair_wire::{Asn, IpHeader, PROTOCOL, Scope, guard};

use super::router::{End, Outcome, Received, holds};
use super::setting::{CHANNEL_MTU, INTERNAL_PORT, MIXED_PORT, Setting, on_link};

pub(super) struct Wire {
    setting: &'static Setting,
    /// For each direction and kind of control traffic.
    bounds: Vec<Policer>,
}

fn other(port: u16) -> u16 {
    if port == INTERNAL_PORT { MIXED_PORT } else { INTERNAL_PORT }
}

fn control(frame: &[u8]) -> Option<Control> {
    Control::of(frame, |address| on_link().contains(&address))
}

impl Wire {
    pub(super) fn new(setting: &'static Setting) -> Self {
        let bound = Policer::new(Limit { rate: Rate(500_000), burst: Bytes(64_000) });
        Self { setting, bounds: vec![bound; 2 * Control::KINDS] }
    }

    pub(super) fn receive(
        &mut self,
        port: u16,
        now: Time,
        frame: &[u8],
        cut: usize,
    ) -> Result<Received, Outcome> {
        self.for_role(port, frame, cut).ok_or_else(|| self.pass(port, now, frame, cut))
    }

    fn for_role(&self, port: u16, frame: &[u8], cut: usize) -> Option<Received> {
        let ethernet = Ethernet::parse(frame).ok()?;
        let (Carried::Ip(version), packet) = (ethernet.carried, &frame[ethernet.header_len..])
        else {
            return None;
        };
        let ip = IpHeader::parse_as(version, packet, packet.len() + cut).ok()?;
        if matches!(Scope::of(&ip), Scope::Multicast | Scope::ToLinkLocal)
            || control(frame).is_some()
        {
            return None;
        }
        let arriving = if port == INTERNAL_PORT { ethernet.reversed() } else { ethernet };
        let named =
            self.setting.link(MIXED_PORT, &arriving).map(|at| (at, self.setting.links[at].3));
        let is_for_us = holds(&self.setting.own, ip.destination());
        let (link, toward) = match (port, named) {
            (INTERNAL_PORT, Some((_, side))) if ethernet.header_len <= MAX_HEADER_LEN => {
                ((0, Side::Internal), side)
            }
            (INTERNAL_PORT, _) => ((0, Side::Internal), Side::Stranger),
            (_, Some(link @ (_, Side::External(_)))) => (link, Side::Internal),
            _ if is_for_us && (named.is_some() || ip.protocol() == PROTOCOL) => {
                ((0, Side::External(Asn(0))), Side::Internal)
            }
            _ => return None,
        };
        let across = Some(NextHop::new(other(port), Framing::BLANK, CHANNEL_MTU, toward));
        Some(Received { link, ethernet, ip, across })
    }

    fn pass(&mut self, port: u16, now: Time, frame: &[u8], cut: usize) -> Outcome {
        let source = guard::source_of(frame, PROTOCOL);
        if source.is_some_and(|net| self.setting.own.iter().any(|own| own.contains(net))) {
            let fate = Fate::Drop(DropReason::Impersonation).into();
            return Outcome { fate, frame: None, made: Vec::new() };
        }
        let is_high = control(frame).is_some_and(|kind| {
            let bound = &mut self.bounds[2 * kind as usize + usize::from(port == INTERNAL_PORT)];
            bound.admit(now, (frame.len() + cut) as u32)
        });
        let fate = End::Sent { port: other(port), is_low: false, is_high, delay: Duration::ZERO };
        Outcome { fate, frame: Some((frame.to_vec(), cut)), made: Vec::new() }
    }
}

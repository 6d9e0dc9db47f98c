//! Follows one of the kernel's routing tables by its notices, and chooses a route for each prefix.
//!
//! The whole table is read only at the start, when notices were lost, and after the events at which
//! the kernel removes IPv4 routes without a notice.

mod left_out;
mod message;
mod nexthops;
mod table;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fair_router::{KernelRoutes, Target};
use ipnet::IpNet;
use netlink_packet_core::NLM_F_APPEND;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::link::{LinkFlags, LinkHeader};

use self::left_out::{LeftOut, Reason};
use self::message::{DELETE_ROUTE, GET_ROUTE, Hop, NEW_ROUTE, Route, Way};
use self::nexthops::{DELETE_NEXTHOP, NEW_NEXTHOP, Nexthop, Nexthops};
use self::table::Table;
use super::netlink::{Netlink, Notices, Raw};

const NEW_LINK: u16 = 16;
const DELETE_LINK: u16 = 17;
const DELETE_ADDRESS: u16 = 21;

/// The kernel doubles it, which makes room for some 100,000 notices.
const NOTICE_BYTES: usize = 64 << 20;
const NOTICES_AT_ONCE: usize = 200_000;
/// Each new table costs a copy, and the cores' caches. So changes in a row are gathered this long.
const GATHER: Duration = Duration::from_millis(100);
/// How often IPv6's routes are read if they keep changing meanwhile.
const IPV6_READS: usize = 3;

/// By interface: its link, and whether it has a carrier.
pub(super) type Links = BTreeMap<u32, (u16, bool)>;

type Choice = Result<Target, Reason>;

pub(super) struct Routes {
    /// The number of the kernel's table.
    id: u32,
    notices: Arc<Notices>,
    table: Table,
    nexthops: Nexthops,
    links: Links,
    left_out: LeftOut,
    /// When the whole table is to be read, if it may differ from the kernel's.
    read_at: Option<Instant>,
    /// Not before this, so that reading never takes over half of the time.
    rest_until: Instant,
    gather_until: Instant,
}

/// What notices have changed.
#[derive(Default)]
struct Changes {
    prefixes: Vec<IpNet>,
    /// Where each way led before the first change to a link or a nexthop.
    before: Option<HashMap<Way, Choice>>,
    is_incomplete: bool,
}

fn listen() -> io::Result<Arc<Notices>> {
    Notices::of(Notices::ROUTES)?.with_room(NOTICE_BYTES).map(Arc::new)
}

impl Routes {
    pub(super) fn new(id: u32) -> io::Result<Self> {
        Ok(Self {
            id,
            notices: listen()?,
            table: Table::default(),
            nexthops: Nexthops::default(),
            links: Links::new(),
            left_out: LeftOut::default(),
            read_at: Some(Instant::now()),
            rest_until: Instant::now(),
            gather_until: Instant::now(),
        })
    }

    /// Brings `chosen` up to date. True if it has changed.
    pub(super) fn follow(
        &mut self,
        netlink: &mut Netlink,
        links: &Links,
        chosen: &mut KernelRoutes,
    ) -> io::Result<bool> {
        self.left_out.sum_up();
        let must_read = self.read_at.is_some_and(|at| Instant::now() >= at);
        if must_read {
            self.read(netlink)?;
        } else if self.links == *links && Instant::now() < self.gather_until {
            return Ok(false);
        }
        let mut changes = Changes::default();
        if self.links != *links {
            self.remember_choices(&mut changes);
            self.links.clone_from(links);
        }
        let notices = Arc::clone(&self.notices);
        changes.is_incomplete |=
            !notices.read(NOTICES_AT_ONCE, |raw| self.apply(raw, &mut changes));
        if changes.is_incomplete {
            // What is known goes to the cores first.
            self.read_at.get_or_insert(self.rest_until.max(Instant::now() + GATHER));
        }

        let has_moved = |before: HashMap<Way, Choice>| {
            self.table.ways().any(|way| before.get(way).is_some_and(|it| *it != self.choose(way)))
        };
        let has_changed = if must_read || changes.before.is_some_and(has_moved) {
            let all = self.choose_all();
            std::mem::replace(chosen, all) != *chosen
        } else {
            self.choose_again(changes.prefixes, chosen)
        };
        if has_changed {
            self.gather_until = Instant::now() + GATHER;
        }
        Ok(has_changed)
    }

    /// Notices from the time of reading are applied afterwards, which mends what it has missed.
    fn read(&mut self, netlink: &mut Netlink) -> io::Result<()> {
        let started = Instant::now();
        self.notices = listen()?;
        // This request waits for the kernel's lock, and so for routes that are still being flushed.
        let nexthops = Nexthops::read(netlink)?;
        let mut table = self.dump(netlink, AddressFamily::Inet)?;
        // A dump of IPv6 finds its place again by counting, so after a change it can pass over
        // routes that had no part in it. Another dump passes over others.
        for _ in 0..IPV6_READS {
            let changes = Notices::of(Notices::IPV6_ROUTES)?;
            table.fill_from(self.dump(netlink, AddressFamily::Inet6)?);
            if !changes.take() {
                break;
            }
        }
        (self.table, self.nexthops) = (table, nexthops);
        (self.read_at, self.rest_until) = (None, Instant::now() + started.elapsed());
        Ok(())
    }

    fn dump(&mut self, netlink: &mut Netlink, family: AddressFamily) -> io::Result<Table> {
        let mut table = Table::default();
        netlink.dump_raw(GET_ROUTE, &message::request(family), |raw| {
            if let Some(route) = self.parse(raw) {
                // A dump gives equal routes in their order, so nothing is in doubt.
                let _ = table.add(route, NLM_F_APPEND);
            }
        })?;
        Ok(table)
    }

    fn parse(&mut self, raw: Raw) -> Option<Route> {
        let route = Route::parse(raw.body, self.id)?;
        if !route.is_for_all && raw.kind == NEW_ROUTE {
            self.left_out.note(route.prefix, Reason::NotForAll);
        }
        route.is_for_all.then_some(route)
    }

    fn apply(&mut self, raw: Raw, changes: &mut Changes) {
        match raw.kind {
            NEW_ROUTE | DELETE_ROUTE => {
                let Some(route) = self.parse(raw) else { return };
                changes.prefixes.push(route.prefix);
                match raw.kind {
                    NEW_ROUTE => changes.is_incomplete |= self.table.add(route, raw.flags).is_err(),
                    _ => self.table.remove(route),
                }
            }
            NEW_NEXTHOP | DELETE_NEXTHOP => {
                let Some((id, nexthop)) = nexthops::parse(raw.body) else { return };
                self.remember_choices(changes);
                match raw.kind {
                    NEW_NEXTHOP => self.nexthops.set(id, nexthop),
                    _ => self.remove_nexthops([id].into(), changes),
                }
            }
            NEW_LINK | DELETE_LINK => self.apply_to_link(raw, changes),
            // With an address go the routes that name it as their source, and with an interface's
            // last one all that leave by it.
            DELETE_ADDRESS => changes.is_incomplete = true,
            _ => {}
        }
    }

    fn apply_to_link(&mut self, raw: Raw, changes: &mut Changes) {
        // A bridge tells of its ports in a family of its own.
        let header = LinkHeader::parse(raw.body).ok();
        let Some(link) = header.filter(|it| it.interface_family == AddressFamily::Unspec) else {
            return;
        };
        if !link.flags.intersects(LinkFlags::Running | LinkFlags::LowerUp) {
            self.remove_nexthops(self.nexthops.on(link.index), changes);
        }
        let is_shut =
            link.change_mask.contains(LinkFlags::Up) && !link.flags.contains(LinkFlags::Up);
        if is_shut || raw.kind == DELETE_LINK {
            let is_on_it = |hop: &Hop| hop.interface == link.index;
            let uses_it = |way: &Way| matches!(way, Way::Hops(hops) if hops.iter().any(is_on_it));
            changes.is_incomplete |= self.table.ways().any(uses_it);
        }
    }

    /// The kernel removes their routes with them, and gives no notice of that.
    fn remove_nexthops(&mut self, ids: BTreeSet<u32>, changes: &mut Changes) {
        self.remember_choices(changes);
        let ids = self.nexthops.remove(ids);
        let is_gone = |way: &Way| matches!(way, Way::Nexthop(id) if ids.contains(id));
        changes.prefixes.extend(self.table.remove_all(is_gone));
    }

    fn remember_choices(&self, changes: &mut Changes) {
        let choices = || self.table.ways().map(|way| (way.clone(), self.choose(way))).collect();
        changes.before.get_or_insert_with(choices);
    }

    fn choose_all(&mut self) -> KernelRoutes {
        let (mut all, mut left_out) = (Vec::new(), std::mem::take(&mut self.left_out));
        for (prefix, way) in self.table.iter() {
            if all.last().is_none_or(|(last, _)| *last != prefix) {
                all.extend(self.usable(prefix, way, &mut left_out).map(|target| (prefix, target)));
            }
        }
        self.left_out = left_out;
        all.into_iter().collect()
    }

    fn choose_again(&mut self, mut prefixes: Vec<IpNet>, chosen: &mut KernelRoutes) -> bool {
        prefixes.sort_unstable();
        prefixes.dedup();
        let (mut has_changed, mut left_out) = (false, std::mem::take(&mut self.left_out));
        for prefix in prefixes {
            let best =
                self.table.to(prefix).find_map(|way| self.usable(prefix, way, &mut left_out));
            has_changed |= chosen.set(prefix, best);
        }
        self.left_out = left_out;
        has_changed
    }

    fn usable(&self, prefix: IpNet, way: &Way, left_out: &mut LeftOut) -> Option<Target> {
        self.choose(way).inspect_err(|reason| left_out.note(prefix, *reason)).ok()
    }

    /// A policy names one path, so traffic is not spread: it takes the first hop that works.
    fn choose(&self, way: &Way) -> Choice {
        let by = |hop: &Hop| match self.links.get(&hop.interface) {
            Some(&(link, true)) => Ok(Target::Link(link, hop.gateway)),
            Some(_) => Err(Reason::LinkDown),
            None => Err(Reason::NoTap),
        };
        let better = |one: Choice, next: Choice| match (one, next) {
            (Err(Reason::NoTap), _) | (Err(_), Ok(_)) => next,
            _ => one,
        };
        match way {
            Way::Hops(hops) => hops.iter().map(by).fold(Err(Reason::NoTap), better),
            Way::Nexthop(id) => {
                let choices = self.nexthops.members(*id).map(|member| match member {
                    Nexthop::Hop(hop) => by(hop),
                    Nexthop::Blackhole => Ok(Target::Blackhole),
                    Nexthop::Group(_) => Err(Reason::Type),
                });
                choices.fold(Err(Reason::NoTap), better)
            }
            Way::Blackhole => Ok(Target::Blackhole),
            Way::Unreachable => Ok(Target::Unreachable),
            Way::Other => Err(Reason::Type),
        }
    }
}

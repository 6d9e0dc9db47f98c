//! The source's express lane.

use fair_wire::ethernet::HEADER_LEN;
use fair_wire::{Shapes, header_len};

use super::{Job, Lane, Run, hop};
use crate::path::Pass;
use crate::{Exit, Frame, Query, Side, Sink, Tables};

struct Source<'p, P>(&'p mut P);

impl<T: Tables, S: Sink> Pass<'_, '_, T, S> {
    #[inline(never)]
    pub(super) fn express_source(&mut self, run: &mut Run<'_, impl Frame, T::Hint>) {
        run.through(&mut Source(self));
    }
}

impl<T: Tables, S: Sink> Lane<T::Hint> for Source<'_, Pass<'_, '_, T, S>> {
    #[inline(always)]
    fn take(&mut self, job: Job<'_, impl Frame, T::Hint>, exit: &mut Exit) -> Option<()> {
        let (pass, ip) = (&mut *self.0, job.ip);
        let (hop, [source, destination]) = (
            hop(pass.tables.route(job.hint, ip.destination()), HEADER_LEN + ip.size())?,
            ip.nets(),
        );
        let Side::External(neighbour) = hop.side else { return None };
        let channel = pass
            .tables
            .outgoing(job.hint, &Query { source, destination, neighbour, time: pass.second })?;

        let added = header_len(ip.version(), channel.transits);
        let shapes = Shapes::of(&ip, job.frame.bytes().get(HEADER_LEN..)?);
        if ip.size() + added > hop.mtu.min(channel.mtu).into() || !job.frame.grow_front(added) {
            return None;
        }
        let Ok(booking) = pass.book(channel, hop, shapes, ip.size() + added) else {
            job.frame.shrink_front(added);
            return None;
        };
        let (ethernet, packet) = job.frame.bytes().split_first_chunk_mut::<HEADER_LEN>()?;
        fair_wire::insert(packet, &ip, &booking.stamp, pass.router.settings.protocol).ok()?;
        ip.decrement_ttl(packet);
        hop.framing.write(ethernet, ip.version());
        pass.queue_icv(channel, &ip, &booking.stamp, shapes, (job.index, HEADER_LEN));
        *exit = booking.exit;
        Some(())
    }
}

//! What a source does with one packet of a channel: when it may leave, and whether it is stamped.
//!
//! These are two questions. Only the rate and the shapes of an accepted policy can drop or delay a
//! packet. Whatever else stands in the way of a stamp lets it leave plain, without a header.

use fair_tb::{Now, Refusal, Reservation, Shaper, Time};
use fair_wire::{SEQUENCE_SPACE, Seconds, Shapes, Stamp, Tag, Version};

use crate::{Channel, ChannelState, DropReason, PlainReason, Router};

/// A packet that wants a place on a channel.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub(crate) now: Now,
    /// For how many nanoseconds it may be held back.
    pub(crate) wait: u32,
    /// With all that stamping adds.
    pub(crate) size: usize,
    pub(crate) shapes: Shapes,
    /// A reason not to stamp it that is known already.
    pub(crate) plain: Option<PlainReason>,
}

/// A packet's place on its channel.
#[derive(Clone, Copy)]
pub(crate) struct Booking {
    /// Why it has no stamp. Its second and its sequence number then mean nothing.
    pub(crate) plain: Option<PlainReason>,
    second: Seconds,
    sequence: u32,
    pub(crate) delay_nanos: u32,
}

impl Booking {
    #[inline(always)]
    pub(crate) const fn plain(reason: PlainReason, delay_nanos: u32) -> Self {
        Self { plain: Some(reason), second: Seconds(0), sequence: 0, delay_nanos }
    }

    #[inline(always)]
    pub(crate) fn stamp(&self, channel: &Channel) -> Option<Stamp> {
        let (time, sequence) = (self.second, self.sequence);
        self.plain.is_none().then_some(Stamp {
            tag: channel.tag,
            time,
            sequence,
            transits: channel.transits,
        })
    }
}

impl Router {
    /// What keeps it from stamping any packet of this version on a channel.
    #[inline(always)]
    pub(crate) fn hold(
        &self,
        channel: &Channel,
        state: &ChannelState<Shaper>,
        version: Version,
    ) -> Option<PlainReason> {
        if channel.is_suspended || state.holds.is_suspended {
            Some(PlainReason::Suspended)
        } else if state.holds.has_no_share {
            Some(PlainReason::NoShare)
        } else if self.settings.ignore_policy {
            None
        } else if self.is_silent {
            Some(PlainReason::ClockStepped)
        } else {
            state.holds.is_aside(version).then_some(PlainReason::SteppedAside)
        }
    }

    /// After an error nothing has changed.
    #[inline(always)]
    pub(crate) fn book(
        &mut self,
        channel: &Channel,
        state: &mut ChannelState<Shaper>,
        request: Request,
    ) -> Result<Booking, DropReason> {
        let Request { now, size, plain, .. } = request;
        if self.settings.ignore_policy {
            self.rogue_sequence = self.rogue_sequence.wrapping_add(1) % SEQUENCE_SPACE;
            return Ok(Booking {
                plain,
                second: now.unix.second(),
                sequence: self.rogue_sequence,
                delay_nanos: 0,
            });
        }
        let clock = if self.settings.is_clock_frozen { now.unix } else { now.steady };
        let delay_nanos = match pace(channel, state, clock, request) {
            Ok(delay_nanos) => delay_nanos,
            // A default policy is the destination's wish, to which this AS has not agreed.
            Err(_) if channel.tag == Tag::DEFAULT => {
                return Ok(Booking::plain(plain.unwrap_or(PlainReason::OverDefault), 0));
            }
            Err(reason) => return Err(reason),
        };
        if let Some(reason) = plain {
            return Ok(Booking::plain(reason, delay_nanos));
        }
        // A packet stamped after its policy's end could be judged by the next one with that tag.
        let last = Time::from(channel.validity.end).0.saturating_sub(1);
        let latest = Time(now.unix.0.saturating_add(delay_nanos.into()).min(last));
        let (shaper, account) = state.account();
        let reason = match shaper.reserve_from(account, now.unix, latest, size as u32) {
            Ok(Reservation { second, sequence, .. }) => {
                self.last_stamped = self.last_stamped.max(second);
                return Ok(Booking { plain: None, second, sequence, delay_nanos });
            }
            Err(Refusal::ClockBehind) => PlainReason::ClockBehind,
            Err(Refusal::OutOfSequence) => PlainReason::OutOfSequence,
            Err(Refusal::LargerThanBurst) => PlainReason::LargerThanShare,
            Err(_) => PlainReason::Refilling,
        };
        Ok(Booking::plain(reason, delay_nanos))
    }
}

/// For how many nanoseconds the policy holds the packet back, unless it refuses it.
#[inline(always)]
fn pace(
    channel: &Channel,
    state: &mut ChannelState<Shaper>,
    now: Time,
    Request { wait, size, shapes, .. }: Request,
) -> Result<u32, DropReason> {
    if shapes.intersects(channel.forbidden) {
        return Err(DropReason::ForbiddenShape);
    }
    if state.holds.has_no_share {
        return Ok(0);
    }
    let (shaper, account) = state.account();
    let departure =
        shaper.pace(account, now, Time(now.0.saturating_add(wait.into())), size as u32)?;
    Ok((departure.0 - now.0) as u32)
}

//! A transit AS's verifier for a device with no operating system and no heap.
//!
//! `scripts/checks/no-std` builds this file with neither `std` nor an allocator.

use fair_crypto::{Master, SecretKeys};
use fair_policy::{Checker, Trust};
use fair_proof::{Error, Examination, Protest, Verdict};
use fair_wire::Seconds;

/// Enough for a policy with a few hundred prefixes. `fair_policy::MAX_LEN` is the most.
const HEAD_ROOM: usize = 4096;

pub(crate) struct Verifier<'a, T> {
    pub(crate) checker: Checker<'a, T>,
    pub(crate) keys: &'a SecretKeys,
    pub(crate) masters: &'a [Master],
    /// One limit for all channels is stricter than need be, and safe. It must survive a restart.
    pub(crate) examined_until: Option<Seconds>,
}

impl<T: Trust> Verifier<'_, T> {
    /// `read` fills a buffer with the protest's next bytes, or as many as are left, and counts
    /// them. `store` makes `examined_until` durable before it returns.
    pub(crate) fn answer(
        &mut self,
        mut read: impl FnMut(&mut [u8]) -> usize,
        store: impl FnOnce(Seconds),
    ) -> Result<[u8; Verdict::LEN], Error> {
        let mut head = [0; HEAD_ROOM];
        let mut len = read(&mut head[..Protest::PREFIX_LEN]);
        let over =
            fair_policy::Error::OverLimit { what: "bytes in a head", most: HEAD_ROOM as u64 };
        let head_len = Protest::head_len(&head[..len])?;
        len += read(head.get_mut(len..head_len).ok_or(over)?);
        let protest = Protest::parse(&head[..len])?;

        let mut examination =
            Examination::new(&protest, &self.checker, self.masters, self.examined_until)?;
        let mut piece = [0; 512];
        while let len @ 1.. = read(&mut piece) {
            examination.feed(&piece[..len])?;
        }
        let report = examination.finish()?;

        // A destination that could ask twice about one second would learn marks from the answers.
        store(*self.examined_until.insert(protest.window.end));
        let (finding, any_failed) = (report.finding(), report.failed_guesses > 0);
        let mut verdict = [0; Verdict::LEN];
        Verdict::write(
            protest.id(),
            self.checker.asn,
            finding,
            any_failed,
            self.keys,
            &mut verdict,
        )?;
        Ok(verdict)
    }
}

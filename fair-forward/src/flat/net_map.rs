//! Values under prefixes, where a lookup wants all that match.

use alloc::vec::Vec;

use fair_wire::{Net, Prefix};

use super::longest::Longest;
use super::tree::UNDECIDED;

/// A search finds the narrowest prefix that holds a network. From its entry a chain leads through
/// all prefixes that cover it.
#[derive(Clone, Debug)]
pub(super) struct NetMap<T> {
    /// Gives the number of an entry.
    pub(super) narrowest: Longest,
    /// Numbered from 1.
    entries: Vec<Entry<T>>,
    /// That of each entry, in order. A refined map keeps none.
    prefixes: Vec<Prefix>,
}

#[derive(Clone, Debug)]
struct Entry<T> {
    /// The next entry that covers this one, or 0.
    wider: u32,
    value: T,
}

impl<T> Default for NetMap<T> {
    fn default() -> Self {
        Self { narrowest: Longest::default(), entries: Vec::new(), prefixes: Vec::new() }
    }
}

impl<T> NetMap<T> {
    /// Of values under one prefix, the last is found first.
    pub(super) fn new(mut items: Vec<(Prefix, T)>) -> Self {
        items.sort_by_key(|(prefix, _)| *prefix);
        let (prefixes, values): (Vec<Prefix>, Vec<T>) = items.into_iter().unzip();
        let mut entries: Vec<Entry<T>> = Vec::with_capacity(prefixes.len());
        for (prefix, value) in prefixes.iter().zip(values) {
            let mut wider = entries.len();
            while wider != 0 && !prefixes[wider - 1].covers(*prefix) {
                wider = entries[wider - 1].wider as usize;
            }
            entries.push(Entry { wider: wider as u32, value });
        }
        Self { narrowest: longest(prefixes.iter().copied().zip(1..)), entries, prefixes }
    }

    /// A map in which each network's chain is what `edit` makes of it, given the narrowest of
    /// `marks` that holds the network. `None` if no chain changes. The marks are in order, and of
    /// two for one prefix the last counts.
    pub(super) fn refine<M>(
        &self,
        marks: impl Iterator<Item = (Prefix, M)>,
        mut edit: impl FnMut(&M, &mut Vec<T>),
    ) -> Option<Self>
    where
        T: Clone + PartialEq,
    {
        /// A prefix that covers the sweep's place, and the first entries of its two chains.
        #[derive(Clone, Copy)]
        struct Open {
            prefix: Prefix,
            old: u32,
            new: u32,
        }
        let mut refined = Self { entries: self.entries.clone(), ..Self::default() };
        let mut own = self.prefixes.iter().copied().zip(1..).peekable();
        let mut marks = marks.peekable();
        let (mut open, mut open_marks) = (Vec::<Open>::new(), Vec::<(Prefix, M)>::new());
        let (mut firsts, mut chain) = (Vec::new(), Vec::new());
        while own.peek().is_some() || !open.is_empty() {
            let next = [own.peek().map(|it| it.0), marks.peek().map(|it| it.0)];
            let Some(prefix) = next.into_iter().flatten().min() else { break };
            while open.pop_if(|wider| !wider.prefix.covers(prefix)).is_some() {}
            while open_marks.pop_if(|(wider, _)| !wider.covers(prefix)).is_some() {}
            open_marks.extend(core::iter::from_fn(|| marks.next_if(|it| it.0 == prefix)));

            let (wider_old, wider_new) = open.last().map_or((0, 0), |it| (it.old, it.new));
            let here = core::iter::from_fn(|| own.next_if(|it| it.0 == prefix)).last();
            let old = here.map_or(wider_old, |(_, number)| number);
            if old == 0 {
                continue;
            }
            chain.clear();
            chain.extend(self.chain(old).cloned());
            open_marks.last().inspect(|(_, mark)| edit(mark, &mut chain));
            let same = [wider_new, old].into_iter().find(|first| refined.chain(*first).eq(&chain));
            let new = same.unwrap_or_else(|| refined.append(&chain));
            if new != wider_new {
                firsts.push((prefix, new));
            }
            open.push(Open { prefix, old, new });
        }
        let has_changed = refined.entries.len() > self.entries.len();
        has_changed.then(|| Self { narrowest: longest(firsts.into_iter()), ..refined })
    }

    fn chain(&self, first: u32) -> impl Iterator<Item = &T> {
        core::iter::successors(self.entry(first), |it| self.entry(it.wider)).map(|it| &it.value)
    }

    /// Adds a chain, and gives the number of its first entry.
    fn append(&mut self, chain: &[T]) -> u32
    where
        T: Clone,
    {
        chain.iter().rev().fold(0, |wider, value| {
            self.entries.push(Entry { wider, value: value.clone() });
            self.entries.len() as u32
        })
    }

    #[inline(always)]
    fn entry(&self, number: u32) -> Option<&Entry<T>> {
        self.entries.get((number as usize).wrapping_sub(1))
    }

    #[cold]
    fn search(&self, net: Net) -> u32 {
        self.narrowest.find_net(net)
    }

    /// The value of the entry that a search has found.
    #[inline(always)]
    pub(super) fn peek(&self, number: u32) -> Option<&T> {
        self.entry(number).map(|entry| &entry.value)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The first that `pick` takes of the values for `net`. `found` is what the search of a burst
    /// has left in the hint.
    #[inline(always)]
    pub(super) fn find_map<'a, U>(
        &'a self,
        found: u32,
        net: Net,
        mut pick: impl FnMut(&'a T) -> Option<U>,
    ) -> Option<U> {
        let mut number =
            if found == UNDECIDED && !self.is_empty() { self.search(net) } else { found };
        while let Some(entry) = self.entry(number) {
            if let Some(picked) = pick(&entry.value) {
                return Some(picked);
            }
            number = entry.wider;
        }
        None
    }
}

fn longest(numbered: impl Iterator<Item = (Prefix, u32)>) -> Longest {
    Longest::new(numbered.map(|(it, number)| (it.first().address(), it.length(), number)))
}

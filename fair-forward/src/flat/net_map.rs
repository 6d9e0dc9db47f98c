//! Values under prefixes, where a lookup wants all that match.

use alloc::vec::Vec;

use fair_wire::Prefix;

use super::longest::Longest;

/// A search finds the narrowest prefix that holds a network. From its entry a chain leads through
/// all prefixes that cover it.
#[derive(Clone, Debug)]
pub(super) struct NetMap<T> {
    /// Gives the number of an entry.
    pub(super) narrowest: Longest,
    /// Numbered from 1.
    entries: Vec<Entry<T>>,
}

#[derive(Clone, Debug)]
struct Entry<T> {
    /// The next entry that covers this one, or 0.
    wider: u32,
    value: T,
}

impl<T> Default for NetMap<T> {
    fn default() -> Self {
        Self { narrowest: Longest::default(), entries: Vec::new() }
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
        let numbered = prefixes.iter().zip(1..);
        let numbered = numbered.map(|(it, number)| (it.first().address(), it.length(), number));
        Self { narrowest: Longest::new(numbered), entries }
    }

    #[inline(always)]
    fn entry(&self, number: u32) -> Option<&Entry<T>> {
        self.entries.get((number as usize).wrapping_sub(1))
    }

    /// The value of the entry that a search ahead has found.
    #[inline(always)]
    pub(super) fn peek(&self, number: u32) -> Option<&T> {
        self.entry(number).map(|entry| &entry.value)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The first that `pick` takes of the values along the chain from an entry.
    #[inline(always)]
    pub(super) fn find_map<'a, U>(
        &'a self,
        mut number: u32,
        mut pick: impl FnMut(&'a T) -> Option<U>,
    ) -> Option<U> {
        while let Some(entry) = self.entry(number) {
            if let Some(picked) = pick(&entry.value) {
                return Some(picked);
            }
            number = entry.wider;
        }
        None
    }
}

//! Looking up a whole burst in all tables at once, a level at a time, so that the waits for memory
//! overlap and no branch depends on an address.

use fair_wire::Version;

use super::filter::Filter;
use super::longest::Longest;
use super::tree::{LEAF, NODE, Tree};
use super::{FlatTables, Hint};
use crate::places::Places;
use crate::simd::prefetch;
use crate::{Addresses, BURST, Buckets};

type Hints = [Hint; BURST];

/// The sources of a burst, or its destinations.
#[derive(Clone, Copy)]
struct Keys<'a, const END: usize>(&'a Addresses);

impl<const END: usize> Keys<'_, END> {
    #[inline(always)]
    fn of(self, index: usize) -> u64 {
        self.0.key(index, END)
    }
}

/// The search of one table, whose results go into one field of each hint. Until a search is done,
/// that field has the place of its next slot, or the slot that leads to its leaf.
struct Search<'a, Field, const END: usize> {
    table: &'a Longest,
    keys: Keys<'a, END>,
    field: Field,
    /// The IPv4 and IPv6 frames that have a slot to read next, and those that have a leaf.
    at_slots: [Places; 2],
    at_leaves: [Places; 2],
}

impl<'a, Field: Fn(&mut Hint) -> &mut u32, const END: usize> Search<'a, Field, END> {
    #[inline(always)]
    fn start(
        table: &'a Longest,
        keys: Keys<'a, END>,
        places: [Places; 2],
        hints: &mut Hints,
        field: Field,
    ) -> Self {
        let none = [Places::NONE; 2];
        let search = Self {
            table,
            keys,
            field,
            at_slots: if table.is_large { places } else { none },
            at_leaves: none,
        };
        // IPv6 has further to go.
        for family in [1, 0] {
            match (&table.families[family].tree, places[family]) {
                (_, Places::NONE) => {}
                (tree, places) if table.is_large => search.enter(tree, places, hints),
                (tree, places) => search.finish(tree, places, hints),
            }
        }
        search
    }

    /// For a tree that is in the cache.
    #[inline(never)]
    fn finish(&self, tree: &Tree, places: Places, hints: &mut Hints) {
        places.iter().for_each(|at| *(self.field)(&mut hints[at]) = tree.find(self.keys.of(at)));
    }

    #[inline(never)]
    fn enter(&self, tree: &Tree, places: Places, hints: &mut Hints) {
        for at in places.iter() {
            let place = tree.in_root(self.keys.of(at));
            tree.prefetch_slot(place);
            *(self.field)(&mut hints[at]) = place;
        }
    }

    fn is_open(&self) -> bool {
        self.at_slots != [Places::NONE; 2]
    }

    #[inline(always)]
    fn step(&mut self, hints: &mut Hints) {
        for family in [1, 0] {
            if !self.at_slots[family].is_empty() {
                let [at_slots, at_leaves] =
                    self.descend(&self.table.families[family].tree, self.at_slots[family], hints);
                self.at_slots[family] = at_slots;
                self.at_leaves[family] |= at_leaves;
            }
        }
    }

    /// Reads the slots that have been fetched, and fetches what they lead to. Gives the searches that
    /// go on to another slot, and to a leaf.
    #[inline(never)]
    fn descend(&self, tree: &Tree, places: Places, hints: &mut Hints) -> [Places; 2] {
        let going_on = places.filter(|at| {
            let found = (self.field)(&mut hints[at]);
            *found = tree.slot(*found);
            *found >= LEAF
        });
        let at_slots = going_on.filter(|at| *(self.field)(&mut hints[at]) >= NODE);
        for at in at_slots.iter() {
            let found = (self.field)(&mut hints[at]);
            *found = Tree::in_node(*found, self.keys.of(at));
            tree.prefetch_slot(*found);
        }
        let at_leaves = going_on & !at_slots;
        at_leaves.iter().for_each(|at| tree.prefetch_leaf(*(self.field)(&mut hints[at])));
        [at_slots, at_leaves]
    }

    #[inline(always)]
    fn read_leaves(&self, hints: &mut Hints) {
        for (family, places) in self.table.families.iter().zip(self.at_leaves) {
            for at in places.iter() {
                let found = (self.field)(&mut hints[at]);
                *found = family.tree.in_leaf(*found, self.keys.of(at));
            }
        }
    }
}

impl FlatTables {
    #[inline(never)]
    pub(super) fn search(
        &self,
        port: u16,
        addresses: &Addresses,
        hints: &mut Hints,
        buckets: &Buckets<'_>,
        mut meanwhile: impl FnMut(),
    ) {
        let (sources, destinations) = (Keys::<0>(addresses), Keys::<1>(addresses));
        let (all, none) = ([addresses.v4, addresses.v6], [Places::NONE; 2]);
        let (has_internal, has_external) = self.links.sides(port);
        let (outgoing, incoming) = (&self.outgoing.by_remote, &self.incoming.by_remote);
        let leaving = if has_internal && !outgoing.is_empty() { all } else { none };
        let arriving = match has_external && !incoming.is_empty() {
            true => passing(&self.own_filter, destinations, all),
            false => none,
        };
        let mut suspected = none;
        if has_external && !self.suspects.is_empty() {
            suspected = passing(&self.suspect_filter, sources, all);
            hints.iter_mut().for_each(|hint| hint.suspect = 0);
        }

        let mut route =
            Search::start(&self.routes.fib.0, destinations, all, hints, |it| &mut it.route);
        let mut to =
            Search::start(&outgoing.narrowest, destinations, leaving, hints, |it| &mut it.outgoing);
        let mut from =
            Search::start(&incoming.narrowest, sources, arriving, hints, |it| &mut it.incoming);
        let mut suspect =
            Search::start(&self.suspects.narrowest, sources, suspected, hints, |it| {
                &mut it.suspect
            });
        while route.is_open() || to.is_open() || from.is_open() || suspect.is_open() {
            meanwhile();
            route.step(hints);
            to.step(hints);
            from.step(hints);
            suspect.step(hints);
        }
        meanwhile();
        route.read_leaves(hints);
        to.read_leaves(hints);
        from.read_leaves(hints);
        suspect.read_leaves(hints);

        let places = |[v4, v6]: [Places; 2]| (v4 | v6).iter();
        places(suspected).for_each(|at| prefetch(self.suspects.peek(hints[at].suspect)));
        self.outgoing.prefetch(buckets.outgoing, || places(leaving).map(|at| hints[at].outgoing));
        self.incoming.prefetch(buckets.incoming, || places(arriving).map(|at| hints[at].incoming));
    }
}

/// Those IPv4 and IPv6 frames whose key the filter does not rule out.
#[inline(always)]
fn passing<const WORDS: usize, const END: usize>(
    filter: &Filter<WORDS>,
    keys: Keys<'_, END>,
    [v4, v6]: [Places; 2],
) -> [Places; 2] {
    let of = |version, places: Places| places.filter(|at| filter.may_hold(version, keys.of(at)));
    [of(Version::V4, v4), of(Version::V6, v6)]
}

//! Looking up a whole burst in all tables at once, a level at a time, so that the waits for memory
//! overlap and no branch depends on an address.

use super::longest::Longest;
use super::tree::{LEAF, NODE, Tree};
use super::{FlatTables, Hint};
use crate::path::{DESTINATION, SOURCE};
use crate::{Addresses, BURST, Buckets, Places};
use fair_crypto::simd::prefetch;

type Hints = [Hint; BURST];
type BySource<'a, Field> = Search<'a, SOURCE, Field>;
type ByDestination<'a, Field> = Search<'a, DESTINATION, Field>;

/// The search of one table for one `END` of each packet. The results go into one field of each hint.
/// Until a search is done, that field has the place of its next slot, or the slot that leads to its leaf.
struct Search<'a, const END: usize, Field> {
    table: &'a Longest,
    addresses: &'a Addresses,
    field: Field,
    /// The IPv4 and IPv6 frames that have a slot to read next, and those that have a leaf.
    at_slots: [Places; 2],
    at_leaves: [Places; 2],
}

impl<'a, const END: usize, Field: Fn(&mut Hint) -> &mut u32> Search<'a, END, Field> {
    #[inline(always)]
    fn start(
        table: &'a Longest,
        addresses: &'a Addresses,
        places: [Places; 2],
        hints: &mut Hints,
        field: Field,
    ) -> Self {
        let none = [Places::NONE; 2];
        let at_slots = if table.is_large { places } else { none };
        let mut search = Self { table, addresses, field, at_slots, at_leaves: none };
        // IPv6 has further to go.
        for family in [1, 0] {
            match (&table.families[family].tree, places[family]) {
                (_, Places::NONE) => {}
                (tree, places) if table.is_large => search.enter(tree, places, hints),
                (tree, places) => search.finish(tree, places, hints),
            }
        }
        // The few slots of IPv6's root that are in use stay in the cache.
        search.step_in(1, hints);
        search
    }

    /// For a tree that is in the cache.
    #[inline(never)]
    fn finish(&self, tree: &Tree, places: Places, hints: &mut Hints) {
        places
            .iter()
            .for_each(|at| *(self.field)(&mut hints[at]) = tree.find(self.addresses.key(at, END)));
    }

    #[inline(never)]
    fn enter(&self, tree: &Tree, places: Places, hints: &mut Hints) {
        for at in places.iter() {
            let place = tree.in_root(self.addresses.key(at, END));
            tree.prefetch_slot(place);
            *(self.field)(&mut hints[at]) = place;
        }
    }

    fn is_open(&self) -> bool {
        self.at_slots != [Places::NONE; 2]
    }

    #[inline(always)]
    fn step(&mut self, hints: &mut Hints) {
        self.step_in(1, hints);
        self.step_in(0, hints);
    }

    #[inline(always)]
    fn step_in(&mut self, family: usize, hints: &mut Hints) {
        if !self.at_slots[family].is_empty() {
            let tree = &self.table.families[family].tree;
            let [at_slots, at_leaves] = self.descend(tree, self.at_slots[family], hints);
            self.at_slots[family] = at_slots;
            self.at_leaves[family] |= at_leaves;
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
            *found = Tree::in_node(*found, self.addresses.key(at, END));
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
                *found = family.tree.in_leaf(*found, self.addresses.key(at, END));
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
        let (all, none) = ([addresses.v4, addresses.v6], [Places::NONE; 2]);
        let (has_internal, has_external) = self.links.sides(port);
        let (outgoing, incoming) = (&self.outgoing.by_remote, &self.incoming.by_remote);
        let leaving = if has_internal && !outgoing.is_empty() { all } else { none };
        let arriving = if has_external && !incoming.is_empty() { all } else { none };
        let arriving = self.own_filter.passing(addresses, DESTINATION, arriving);
        let mut suspected = none;
        if has_external && !self.suspects.is_empty() {
            suspected = self.suspect_filter.passing(addresses, SOURCE, all);
            hints.iter_mut().for_each(|hint| hint.suspect = 0);
        }

        let (fib, suspects) = (&*self.routes.fib.0, &self.suspects.narrowest);
        let routed = if self.wires.end(port).is_some() { none } else { all };
        let mut route = ByDestination::start(fib, addresses, routed, hints, |it| &mut it.route);
        let mut to = ByDestination::start(&outgoing.narrowest, addresses, leaving, hints, |it| {
            &mut it.outgoing
        });
        let mut from =
            BySource::start(&incoming.narrowest, addresses, arriving, hints, |it| &mut it.incoming);
        let mut suspect =
            BySource::start(suspects, addresses, suspected, hints, |it| &mut it.suspect);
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

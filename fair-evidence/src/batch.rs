//! Rows on their way into a row group. Putting each channel's together makes its sequence numbers
//! count up and its networks repeat, which is most of what keeps a file small.

use fair_proof::Observation;
use foldhash::HashMap;

use crate::name::hour;
use crate::schema::GROUP_ROWS;
use crate::{ChannelSecond, Volume};

/// The rows of one channel and second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub(crate) key: ChannelSecond,
    pub(crate) volume: Volume,
    id: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Batch {
    rows: Vec<Observation>,
    cell_of_row: Vec<u32>,
    cells: Vec<Cell>,
    ids: HashMap<ChannelSecond, u32>,
    order: Vec<u32>,
}

impl Batch {
    #[inline]
    pub(crate) fn push(&mut self, seen: &Observation) {
        let key = ChannelSecond::of(seen);
        let id = match self.cell_of_row.last() {
            Some(&id) if self.cells[id as usize].key == key => id,
            _ => *self.ids.entry(key).or_insert_with(|| {
                let id = self.cells.len() as u32;
                self.cells.push(Cell { key, volume: Volume::default(), id });
                id
            }),
        };
        self.cells[id as usize].volume.add(&Volume::of(seen));
        self.cell_of_row.push(id);
        self.rows.push(*seen);
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.rows.len() >= GROUP_ROWS
    }

    /// Empties the batch. `each` gets, for each hour, its cells, all rows, and the positions of
    /// that hour's rows: by channel, then second, then arrival.
    pub(crate) fn drain<E>(
        &mut self,
        mut each: impl FnMut(&[Cell], &[Observation], &[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.sort();
        let mut rest = &self.order[..];
        let mut hours = self.cells.chunk_by(|one, next| hour(one.key.time) == hour(next.key.time));
        let result = hours.try_for_each(|cells| {
            let rows: u64 = cells.iter().map(|cell| cell.volume.packets).sum();
            each(cells, &self.rows, rest.split_off(..rows as usize).unwrap_or_default())
        });
        self.rows.clear();
        self.cell_of_row.clear();
        self.cells.clear();
        self.ids.clear();
        result
    }

    /// A counting sort.
    fn sort(&mut self) {
        self.cells.sort_unstable_by_key(|cell| (hour(cell.key.time), cell.key));
        let mut next_place = vec![0; self.cells.len()];
        let mut start = 0;
        for cell in &self.cells {
            next_place[cell.id as usize] = start;
            start += cell.volume.packets as usize;
        }
        self.order.resize(self.rows.len(), 0);
        for (row, cell) in self.cell_of_row.iter().enumerate() {
            let place = &mut next_place[*cell as usize];
            self.order[*place] = row as u32;
            *place += 1;
        }
    }
}

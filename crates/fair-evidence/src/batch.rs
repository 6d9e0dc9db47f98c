//! Rows on their way into a row group. Putting each channel's together makes its sequence numbers
//! count up and its networks repeat, which is most of what keeps a file small.

use fair_proof::Observation;
use fair_wire::Version;
use foldhash::HashMap;

use crate::name::hour;
use crate::schema::{Columns, GROUP_ROWS};
use crate::{ChannelSecond, Volume};

/// So many rows stay in the nearest cache while each column takes its part. It divides a group.
const NEAR_ROWS: usize = 256;

/// The rows of one channel, second and IP version.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub(crate) key: ChannelSecond,
    pub(crate) volume: Volume,
    id: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// The latest rows, which are not in `columns` yet.
    near: Vec<Observation>,
    columns: Columns,
    cell_of_row: Vec<u32>,
    cells: Vec<Cell>,
    ids: HashMap<u128, u32>,
    order: Vec<u32>,
}

impl Batch {
    /// Returns whether the batch is full.
    #[inline]
    pub(crate) fn push(&mut self, seen: &Observation) -> bool {
        self.near.push(*seen);
        self.near.len() == NEAR_ROWS && self.take_in_near()
    }

    /// Takes some of `rows` off their front. Returns whether the batch is full.
    pub(crate) fn push_some(&mut self, rows: &mut &[Observation]) -> bool {
        let count = rows.len().min(NEAR_ROWS).min(GROUP_ROWS - self.cell_of_row.len());
        self.take_in(rows.split_off(..count).unwrap_or_default())
    }

    fn take_in_near(&mut self) -> bool {
        let mut near = std::mem::take(&mut self.near);
        let is_full = self.take_in(&near);
        near.clear();
        self.near = near;
        is_full
    }

    fn take_in(&mut self, rows: &[Observation]) -> bool {
        let Self { cells, ids, .. } = self;
        let (mut last, mut first_id) = (None, 0);
        self.cell_of_row.extend(rows.iter().map(|seen| {
            let key = ChannelSecond::of(seen);
            // One number hashes faster than three.
            let packed = u128::from(u64::from(key.source.0) << 32 | u64::from(key.time.0)) << 64
                | u128::from(key.tag.0);
            if last.replace(packed) != Some(packed) {
                // A cell for each IP version, since those come in any order.
                first_id = *ids.entry(packed).or_insert_with(|| {
                    let first = cells.len() as u32;
                    cells.extend([first, first + 1].map(|id| Cell {
                        key,
                        volume: Volume::default(),
                        id,
                    }));
                    first
                });
            }
            let id = first_id + u32::from(seen.record.version == Version::V6);
            cells[id as usize].volume.add(&Volume::of(seen));
            id
        }));
        self.columns.extend(rows);
        self.cell_of_row.len() >= GROUP_ROWS
    }

    /// Empties the batch. `each` gets, for each hour, its cells, all rows, and the positions of
    /// that hour's rows: by channel, second, IP version and arrival.
    pub(crate) fn drain<E>(
        &mut self,
        mut each: impl FnMut(&[Cell], &Columns, &[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.take_in_near();
        self.sort();
        let mut rest = &self.order[..];
        let mut hours = self.cells.chunk_by(|one, next| hour(one.key.time) == hour(next.key.time));
        let result = hours.try_for_each(|cells| {
            let rows: u64 = cells.iter().map(|cell| cell.volume.packets).sum();
            each(cells, &self.columns, rest.split_off(..rows as usize).unwrap_or_default())
        });
        self.columns.clear();
        self.cell_of_row.clear();
        self.cells.clear();
        self.ids.clear();
        result
    }

    /// A counting sort.
    fn sort(&mut self) {
        let mut next_place = vec![0; self.cells.len()];
        self.cells.retain(|cell| cell.volume.packets > 0);
        self.cells.sort_unstable_by_key(|cell| (hour(cell.key.time), cell.key, cell.id));
        let mut start = 0;
        for cell in &self.cells {
            next_place[cell.id as usize] = start;
            start += cell.volume.packets as usize;
        }
        self.order.resize(self.cell_of_row.len(), 0);
        for (row, cell) in self.cell_of_row.iter().enumerate() {
            let place = &mut next_place[*cell as usize];
            self.order[*place] = row as u32;
            *place += 1;
        }
    }
}

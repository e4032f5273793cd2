//! Finding the leaves of one table, and giving them a new tree if the old one is broken.

use std::ops::RangeInclusive;

use super::layout::Table;
use super::page::{self, Cell, Content, Node, PageNumber, Pages, TABLE_INTERIOR, TABLE_LEAF};

/// SQLite's own limit.
const MAX_DEPTH: usize = 20;

/// A child's number, the longest id, and the pointer to them.
const INTERIOR_CELL: usize = 4 + 9 + 2;

pub(super) type NewPages = Vec<(PageNumber, Vec<u8>)>;

pub(super) struct Tree {
    pub(super) name: String,
    types: &'static str,
    root: PageNumber,
    /// Each with the id of its last row.
    leaves: Vec<(i64, PageNumber)>,
    depth: Option<usize>,
    interiors: Vec<PageNumber>,
    /// The ids behind each page that could not be read.
    holes: Vec<RangeInclusive<i64>>,
    /// The leaves that keep only some of their rows.
    trimmed: NewPages,
    is_broken: bool,
    /// A hole was an interior page or a wrong guess, and so held no row.
    is_bridged: bool,
}

impl Tree {
    /// A root that `is_guessed` and leads to no row may be the wrong page, so the rows are looked for elsewhere.
    pub(super) fn walk(pages: &mut Pages, Table { name, root, types }: Table<'_>, is_guessed: bool) -> Self {
        let ids = if name == "roster" { 1..=1 } else { i64::MIN..=i64::MAX };
        let (leaves, interiors, holes, trimmed) = Default::default();
        let name = name.to_owned();
        let mut tree = Self {
            name,
            types,
            root,
            leaves,
            depth: None,
            interiors,
            holes,
            trimmed,
            is_broken: false,
            is_bridged: false,
        };
        tree.visit(pages, root, ids.clone(), 0);
        if is_guessed && tree.is_empty() {
            (tree.holes, tree.is_broken, tree.is_bridged) = (vec![ids], true, true);
        }
        if tree.is_broken {
            tree.interiors.drain(..).for_each(|page| pages.set_used(page, false));
        }
        tree
    }

    fn visit(&mut self, pages: &mut Pages, page: PageNumber, ids: RangeInclusive<i64>, depth: usize) {
        let node = pages.node(page, self.types).filter(|_| depth < MAX_DEPTH);
        self.is_broken |= !node.as_ref().is_some_and(|node| node.is_sound);
        match node {
            Some(Node { content: Content::Children(children), .. }) => {
                pages.set_used(page, true);
                self.interiors.push(page);
                let mut first = *ids.start();
                for (child, last) in children {
                    self.is_broken |= last != i64::MAX && !(first..=*ids.end()).contains(&last);
                    self.visit(pages, child, first..=last.min(*ids.end()), depth + 1);
                    first = first.max(last.saturating_add(1));
                }
            }
            Some(Node { content: Content::Rows(rows), is_sound: true }) if rows.is_empty() && depth == 0 => {
                pages.set_used(page, true);
                self.interiors.push(page);
            }
            Some(Node { content: Content::Rows(rows), is_sound }) if lies_in(&rows, &ids) => {
                self.is_broken |= *self.depth.get_or_insert(depth) != depth;
                self.keep(pages, page, rows, is_sound);
            }
            _ => {
                self.is_broken = true;
                self.holes.push(ids);
            }
        }
    }

    fn keep(&mut self, pages: &mut Pages, page: PageNumber, rows: Vec<Cell>, is_sound: bool) {
        rows.iter().flat_map(|row| &row.overflow).chain([&page]).for_each(|page| pages.set_used(*page, true));
        self.leaves.extend(rows.last().map(|row| (row.id, page)));
        if !is_sound {
            // Garbled pointers can make cells overlap, and then they need not fit side by side.
            let mut room = pages.size - 8;
            let fits =
                |cell: &Vec<u8>| room.checked_sub(cell.len().max(4) + 2).map(|left| room = left).is_some();
            let cells: Vec<_> = rows.into_iter().map(|row| row.bytes).filter(fits).collect();
            self.trimmed.push((page, page::build(pages.size, 0, TABLE_LEAF, &cells, None)));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.leaves.is_empty()
    }

    pub(super) fn may_have_lost_rows(&self) -> bool {
        !self.trimmed.is_empty() || self.holes.len() > usize::from(self.is_bridged)
    }

    /// Gives the root, which is new if the tree was broken.
    pub(super) fn rebuild(mut self, pages: &mut Pages, new: &mut NewPages) -> PageNumber {
        if !self.is_broken {
            return self.root;
        }
        new.append(&mut self.trimmed);
        self.leaves.sort_unstable();
        let mut level = self.leaves;
        while level.len() > 1 {
            // Even shares, as a page needs two children at least.
            let parents = level.len().div_ceil((pages.size - 12) / INTERIOR_CELL);
            let shares = (0..parents).filter_map(|index| {
                let bound = |index: usize| (level.len() as u64 * index as u64 / parents as u64) as usize;
                level.get(bound(index)..bound(index + 1))?.split_last()
            });
            let parents = shares.map(|((last, right), others)| {
                let cell = |(id, child): &(i64, PageNumber)| {
                    [child.to_be_bytes().to_vec(), page::to_varint(*id)].concat()
                };
                let (parent, cells) = (pages.allocate(), others.iter().map(cell).collect::<Vec<_>>());
                new.push((parent, page::build(pages.size, 0, TABLE_INTERIOR, &cells, Some(*right))));
                (*last, parent)
            });
            level = parents.collect();
        }
        level.first().map_or_else(|| empty(pages, TABLE_LEAF, new), |(_, root)| *root)
    }
}

/// The root of a new tree with nothing in it.
pub(super) fn empty(pages: &mut Pages, kind: u8, new: &mut NewPages) -> PageNumber {
    let root = pages.allocate();
    new.push((root, page::build(pages.size, 0, kind, &[], None)));
    root
}

fn lies_in(rows: &[Cell], ids: &RangeInclusive<i64>) -> bool {
    !rows.is_empty() && rows.iter().all(|row| ids.contains(&row.id))
}

/// Gives each tree the leaves that no page leads to and that belong in its holes.
pub(super) fn adopt_strays(pages: &mut Pages, trees: &mut [Tree]) {
    let free = pages.listed_as_free();
    for tree in trees.iter_mut().filter(|tree| !tree.holes.is_empty()) {
        let leaf = |pages: &Pages, tree: &Tree, page| match pages.node(page, tree.types)? {
            Node { content: Content::Rows(rows), is_sound }
                if tree.holes.iter().any(|hole| lies_in(&rows, hole)) =>
            {
                Some((rows, is_sound))
            }
            _ => None,
        };
        let unlisted = (2..=pages.count())
            .filter(|page| pages.is_unused(*page) && free.get(*page as usize) == Some(&false));
        let strays = unlisted.filter_map(|page| {
            let (rows, _) = leaf(pages, tree, page)?;
            Some((rows.first()?.id, std::cmp::Reverse(rows.last()?.id), page))
        });
        let mut strays: Vec<_> = strays.collect();
        strays.sort_unstable();
        let mut taken = None;
        for (first, last, page) in strays {
            if let Some((rows, is_sound)) = leaf(pages, tree, page).filter(|_| taken < Some(first)) {
                tree.keep(pages, page, rows, is_sound);
                (taken, tree.is_bridged) = (Some(last.0), true);
            }
        }
    }
}

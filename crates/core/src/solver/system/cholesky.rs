//! The sparse factorisation LDLᵀ. Hubs and leaves factor with little fill, and the pattern is
//! analysed once for all of a solve's steps.

use ldl::Marker;

use crate::solver::dual::Dual;

/// Below this many tokens even a full factor is cheap.
pub(super) const FEW_TOKENS: usize = 24;

/// A sparse matrix by columns.
struct Columns {
    /// Each column's entries lie together, from its number here to the next.
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

pub(super) struct Cholesky {
    /// Each token's row and column, in an order that keeps the factor sparse.
    ranks: Vec<u32>,
    /// The upper triangle. Each column starts with its diagonal entry.
    matrix: Columns,
    /// Each edge that is in the matrix, with its place there.
    places: Vec<[u32; 2]>,
    /// The elimination tree, and the length of each column of the factor.
    parents: Vec<Option<u32>>,
    lengths: Vec<u32>,
    factor: Columns,
    /// D and its inverse.
    pivots: [Vec<f64>; 2],
    scratch: (Vec<Marker>, Vec<u32>, Vec<f64>),
}

impl Cholesky {
    pub(super) fn new(dual: &Dual) -> Option<Self> {
        let tokens = dual.prices.len();
        let size = u32::try_from(tokens).ok().filter(|&size| size > 0)?;
        let mut ranks: Vec<_> = (0..size).collect();
        let (mut matrix, mut places) = pattern(dual, &ranks);
        if tokens > FEW_TOKENS {
            (_, ranks, _) = amd::order(size, &matrix.starts, &matrix.rows, &<_>::default()).ok()?;
            (matrix, places) = pattern(dual, &ranks);
        }
        matrix.values.resize(matrix.rows.len(), 0.0);

        let mut scratch = (vec![Marker::Unused; tokens], vec![0; 3 * tokens], vec![0.0; tokens]);
        let (mut parents, mut lengths) = (vec![None; tokens], vec![0; tokens]);
        let Columns { starts, rows, .. } = &matrix;
        let entries = ldl::etree(size, starts, rows, &mut scratch.1, &mut lengths, &mut parents);
        let entries = entries.ok()? as usize;
        let factor = Columns {
            starts: vec![0; tokens + 1],
            rows: vec![0; entries],
            values: vec![0.0; entries],
        };
        let pivots = [vec![0.0; tokens], vec![0.0; tokens]];
        Some(Self { ranks, matrix, places, parents, lengths, factor, pivots, scratch })
    }

    /// About how many multiplications a factorisation takes.
    pub(super) fn work(&self) -> usize {
        self.lengths.iter().map(|&length| (length as usize).pow(2) / 2).sum()
    }

    /// Turns the right-hand side in `step` into the solution, or leaves it and returns false.
    pub(super) fn solve(&mut self, dual: &Dual, diagonal: &[f64], step: &mut [f64]) -> bool {
        let Self { ranks, matrix, factor, pivots: [pivots, inverses], .. } = self;
        matrix.values.fill(0.0);
        for (&rank, &diagonal) in ranks.iter().zip(diagonal) {
            let start = matrix.starts[rank as usize];
            matrix.values[start as usize] = if diagonal > 0.0 { diagonal } else { 1.0 };
        }
        for &[edge, place] in &self.places {
            if dual.edges[edge as usize].iter().all(|&end| diagonal[end as usize] > 0.0) {
                matrix.values[place as usize] -= dual.weights[edge as usize];
            }
        }
        let (size, (markers, integers, column)) = (ranks.len() as u32, &mut self.scratch);
        let positive_pivots = ldl::factor(
            size,
            &matrix.starts,
            &matrix.rows,
            &matrix.values,
            &mut factor.starts,
            &mut factor.rows,
            &mut factor.values,
            pivots,
            inverses,
            &self.lengths,
            &self.parents,
            markers,
            integers,
            column,
        );
        if positive_pivots != Ok(size) || !inverses.iter().chain(&*pivots).all(|it| it.is_finite())
        {
            return false;
        }
        ranks.iter().zip(&*step).for_each(|(&rank, &value)| column[rank as usize] = value);
        ldl::solve(size, &factor.starts, &factor.rows, &factor.values, inverses, column);
        ranks.iter().zip(step).for_each(|(&rank, value)| *value = column[rank as usize]);
        true
    }
}

/// The upper triangle with its tokens in this order and no values, and each edge with its place there.
fn pattern(dual: &Dual, ranks: &[u32]) -> (Columns, Vec<[u32; 2]>) {
    let tokens = ranks.len();
    let moves = |token: u32| dual.lower[token as usize] < dual.upper[token as usize];
    let edges = || {
        let moving = (0..).zip(&dual.edges).filter(|&(_, &[a, b])| moves(a) && moves(b));
        moving.map(|(edge, ends)| (edge, ends.map(|token| ranks[token as usize])))
    };
    let mut ends = vec![0_u32; tokens + 1];
    edges().for_each(|(_, [a, b])| ends[a.max(b) as usize + 1] += 1);
    for column in 0..tokens {
        ends[column + 1] += ends[column];
    }
    let mut places = vec![[0; 2]; ends[tokens] as usize];
    for (edge, [a, b]) in edges() {
        let next = &mut ends[a.max(b) as usize];
        places[*next as usize] = [edge, a.min(b)];
        *next += 1;
    }

    // Markets over the same pair of tokens share one entry.
    let (mut starts, mut rows) =
        (Vec::with_capacity(tokens + 1), Vec::with_capacity(tokens + places.len()));
    let mut last_place = vec![0_u32; tokens];
    let mut done = 0;
    for (column, &end) in ends[..tokens].iter().enumerate() {
        let start = rows.len() as u32;
        starts.push(start);
        rows.push(column as u32);
        for [_, row] in &mut places[done..end as usize] {
            let place = &mut last_place[*row as usize];
            if *place <= start {
                *place = rows.len() as u32;
                rows.push(*row);
            }
            *row = *place;
        }
        done = end as usize;
    }
    starts.push(rows.len() as u32);
    (Columns { starts, rows, values: Vec::new() }, places)
}

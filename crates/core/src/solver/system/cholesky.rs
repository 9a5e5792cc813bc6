//! The sparse factorisation. Hubs and leaves factor with little fill, and the pattern is analysed
//! once for all of a solve's steps.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

use crate::solver::dual::Dual;

/// Below this many tokens even a full factor is cheap.
pub(super) const FEW_TOKENS: usize = 24;

pub(super) struct Cholesky {
    /// The upper triangle. Each column starts with its diagonal entry.
    pattern: SymbolicSparseColMat<u32>,
    /// Each edge that is in the pattern, with its place there.
    places: Vec<[u32; 2]>,
    values: Vec<f64>,
    symbolic: SymbolicCholesky<u32>,
    factor: Vec<f64>,
    scratch: MemBuffer,
}

impl Cholesky {
    pub(super) fn new(dual: &Dual) -> Option<Self> {
        let tokens = dual.prices.len();
        let moves = |token: u32| dual.lower[token as usize] < dual.upper[token as usize];
        let edges = || (0..).zip(&dual.edges).filter(|&(_, &[a, b])| moves(a) && moves(b));
        let mut ends = vec![0_u32; tokens + 1];
        edges().for_each(|(_, &[a, b])| ends[a.max(b) as usize + 1] += 1);
        for column in 0..tokens {
            ends[column + 1] += ends[column];
        }
        let mut places = vec![[0; 2]; ends[tokens] as usize];
        for (edge, &[a, b]) in edges() {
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

        let values = vec![0.0; rows.len()];
        let pattern =
            SymbolicSparseColMat::new_unsorted_checked(tokens, tokens, starts, None, rows);
        let ordering =
            if tokens > FEW_TOKENS { SymmetricOrdering::Amd } else { SymmetricOrdering::Identity };
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Upper,
            ordering,
            Default::default(),
        )
        .ok()?;
        let to_factor = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let scratch =
            MemBuffer::try_new(to_factor.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
                .ok()?;
        Some(Self {
            pattern,
            places,
            values,
            factor: vec![0.0; symbolic.len_val()],
            symbolic,
            scratch,
        })
    }

    /// Turns the right-hand side in `step` into the solution, or leaves it and returns false.
    pub(super) fn solve(&mut self, dual: &Dual, diagonal: &[f64], step: &mut [f64]) -> bool {
        self.values.fill(0.0);
        for (&start, &diagonal) in self.pattern.col_ptr().iter().zip(diagonal) {
            self.values[start as usize] = if diagonal > 0.0 { diagonal } else { 1.0 };
        }
        for &[edge, place] in &self.places {
            if dual.edges[edge as usize].iter().all(|&end| diagonal[end as usize] > 0.0) {
                self.values[place as usize] -= dual.weights[edge as usize];
            }
        }
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &self.values);
        let stack = MemStack::new(&mut self.scratch);
        let (exact, params) = (Default::default(), Default::default());
        let factored = self.symbolic.factorize_numeric_llt(
            &mut self.factor,
            matrix,
            Side::Upper,
            exact,
            Par::Seq,
            stack,
            params,
        );
        let Ok(factor) = factored else { return false };
        let column = MatMut::from_column_major_slice_mut(step, diagonal.len(), 1);
        factor.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
        true
    }
}

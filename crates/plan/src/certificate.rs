//! Every token's price, by its address.

use std::collections::BTreeMap;

use alloy_primitives::Address;

use crate::graph::Graph;

/// The last map is kept, because a copy takes far less time than a new one, which compares
/// addresses.
#[derive(Debug, Default)]
pub(crate) struct Certificate {
    /// All tokens' numbers, in the order of their addresses.
    sorted: Vec<u32>,
    /// Those of the tokens in `map`, in the same order.
    priced: Vec<u32>,
    map: BTreeMap<Address, f64>,
}

impl Certificate {
    /// The positive ones of these prices, which are listed by the graph's numbers.
    pub(crate) fn of(&mut self, graph: &Graph, prices: &[f64]) -> BTreeMap<Address, f64> {
        let Self { sorted, priced, map } = self;
        if sorted.len() < prices.len() {
            sorted.extend(sorted.len() as u32..prices.len() as u32);
            sorted.sort_by_key(|&token| graph.address(token));
        }
        let has_price = |&token: &u32| prices.get(token as usize).is_some_and(|&it| it > 0.0);
        let now: Vec<_> = sorted.iter().copied().filter(has_price).collect();
        if now != *priced {
            *map = now.iter().map(|&token| (graph.address(token), 0.0)).collect();
            *priced = now;
        }
        map.values_mut().zip(&*priced).for_each(|(price, &token)| *price = prices[token as usize]);
        map.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_map_holds_just_the_tokens_that_have_a_price_now() {
        let (mut graph, mut certificate) = (Graph::default(), Certificate::default());
        let addresses = [7, 3, 9, 5].map(Address::repeat_byte);
        let rounds: [&[f64]; 5] =
            [&[1., 2., 3.], &[4., 5., 6.], &[0., 5., 7.], &[8., 0., 7.], &[8., 1., 7., 2.]];
        for prices in rounds {
            let listed = addresses.into_iter().zip(prices.iter().copied());
            listed.clone().for_each(|(address, _)| _ = graph.add_token(address));
            assert_eq!(certificate.of(&graph, prices), listed.filter(|it| it.1 > 0.0).collect());
        }
    }
}

use alloy_primitives::map::AddressMap;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};

use super::*;
use crate::Protocol;
use crate::execution::{Funding, GasModel};

const PROTOCOLS: [Protocol; 6] = Protocol::ALL;

fn token(index: usize) -> Address {
    Address::left_padding_from(&index.to_be_bytes())
}

fn swap(pool: usize, protocol: Protocol, tokens: [usize; 2], amounts: [u64; 2]) -> Swap {
    Swap {
        pool: token(1_000_000 + pool),
        token_in: token(tokens[0]),
        token_out: token(tokens[1]),
        amount_in: U256::from(amounts[0]),
        amount_out: U256::from(amounts[1]),
        protocol,
        ticks_crossed: 0,
        words_crossed: 0,
        in_ether: [false; 2],
        design: Default::default(),
    }
}

/// Overlapping cycles, some of which avoid token 0. Swaps of one pair of tokens are often merged,
/// so that flows split and join.
fn tangle(random: &mut StdRng) -> Vec<Swap> {
    let mut tokens: Vec<_> = (0..random.random_range(2..12)).collect();
    let mut swaps: Vec<Swap> = Vec::new();
    for _ in 0..random.random_range(1..10) {
        let length = random.random_range(2..=tokens.len());
        let cycle = tokens.partial_shuffle(random, length).0;
        let amounts: Vec<_> = cycle.iter().map(|_| random.random_range(1..1000)).collect();
        for (from, to) in (0..length).map(|from| (from, (from + 1) % length)) {
            let paid = amounts[to] + u64::from(random.random_ratio(1, 4));
            let protocol = *PROTOCOLS.choose(random).unwrap();
            let mut new =
                swap(swaps.len(), protocol, [cycle[from], cycle[to]], [amounts[from], paid]);
            let ends = |swap: &Swap| (swap.token_in, swap.token_out);
            match swaps.iter_mut().find(|old| ends(old) == ends(&new) && random.random()) {
                Some(old) => {
                    old.amount_in += new.amount_in;
                    old.amount_out += new.amount_out;
                }
                None => {
                    if protocol.funding().may_repeat() {
                        new.pool = token(100 * (1 + protocol as usize) + random.random_range(0..3));
                    }
                    swaps.push(new);
                }
            }
        }
    }
    swaps
}

/// Runs a schedule by the contracts' rules from an empty executor, and returns its deepest nesting.
fn run(swaps: &[Swap]) -> usize {
    let mut held = AddressMap::<U256>::default();
    let mut change = |token, taken, paid| {
        let balance = held.entry(token).or_default();
        *balance = balance.checked_sub(taken).expect("the executor is short") + paid;
    };
    let (mut open, mut made, mut deepest) = (Vec::new(), Vec::new(), 0);
    let mut paid = vec![false; swaps.len()];
    let schedule = Schedule::new(swaps, token(0));
    let unlocked = Schedule::net_flows(schedule.unlocked().iter().map(|&index| &swaps[index]));
    let loans = schedule.loans().iter().map(|&(token, amount)| (token, amount, amount));
    let enclosing: Vec<_> = unlocked.into_iter().chain(loans).collect();
    enclosing.iter().for_each(|&(token, _, lent)| change(token, U256::ZERO, lent));
    made.extend(schedule.unlocked());
    assert!(
        schedule.loans().is_empty()
            || swaps.iter().any(|swap| swap.protocol.funding() == Funding::Upfront)
    );
    for step in schedule.steps() {
        let mut pay = |index: usize, open: &[usize]| {
            let is_counted = swaps[index].protocol == Protocol::UniswapV2 || open.contains(&index);
            assert!(is_counted && !std::mem::replace(&mut paid[index], true));
        };
        match *step {
            Step::Pay(index) => {
                change(swaps[index].token_in, swaps[index].amount_in, U256::ZERO);
                pay(index, &open);
            }
            Step::Open { swap, feeds } => {
                let Swap { token_out, amount_out, .. } = swaps[swap];
                match feeds {
                    Some(next) => {
                        assert_eq!(
                            (swaps[next].token_in, swaps[next].amount_in),
                            (token_out, amount_out)
                        );
                        pay(next, &open);
                    }
                    None => change(token_out, U256::ZERO, amount_out),
                }
                open.push(swap);
                made.push(swap);
            }
            Step::Close => assert!(paid[open.pop().unwrap()]),
            Step::Batch(ref batch) => {
                let flows = Schedule::net_flows(batch.iter().map(|&index| &swaps[index]));
                flows.into_iter().for_each(|(token, taken, paid)| change(token, taken, paid));
                made.extend(batch);
            }
        }
        deepest = deepest.max(open.len());
    }
    assert!(open.is_empty());
    enclosing.iter().for_each(|&(token, owed, _)| change(token, owed, U256::ZERO));

    // Every swap is made once, and those of one pool in the plan's order.
    let mut planned: Vec<_> = (0..swaps.len()).collect();
    made.sort_by_key(|&index| swaps[index].pool);
    planned.sort_by_key(|&index| swaps[index].pool);
    assert_eq!(made, planned);
    deepest
}

#[test]
fn any_plan_with_no_token_short_runs_from_an_empty_executor() {
    for seed in 0..2000 {
        let swaps = tangle(&mut StdRng::seed_from_u64(seed));
        run(&swaps);
        let model = GasModel::default();
        assert!(model.estimate(&swaps, token(0)) < model.limit(&swaps, token(0)), "seed {seed}");
    }
}

#[test]
fn separate_cycles_do_not_nest_in_each_other() {
    let cycle = |index: usize| {
        let (stake, protocol) = (1000 + 2 * index as u64, PROTOCOLS[index % 2]);
        [
            swap(2 * index, protocol, [0, 1 + index], [stake, 7]),
            swap(2 * index + 1, protocol, [1 + index, 0], [7, stake + 101]),
        ]
    };
    let swaps: Vec<_> = (0..200).flat_map(cycle).collect();
    assert_eq!(run(&swaps), 2);
    let model = GasModel::default();
    let (estimate, limit) = (model.estimate(&swaps, token(0)), model.limit(&swaps, token(0)));
    assert!(limit < estimate + estimate / 20, "{limit} for {estimate}");
}

#[test]
fn a_basket_needs_no_loan() {
    let swaps = [swap(0, Protocol::UniswapV2, [1, 0], [5, 9])];
    let steps = [Step::Pay(0), Step::Open { swap: 0, feeds: None }, Step::Close];
    assert_eq!(Schedule::new(&swaps, token(0)).steps(), steps);
}

#[test]
fn only_a_cycle_in_which_no_pool_lends_takes_a_flash_loan_and_of_a_token_that_is_lent() {
    let cycle =
        |second| [swap(0, Protocol::Curve, [0, 1], [5, 9]), swap(1, second, [1, 0], [9, 7])];
    for lender in [Protocol::UniswapV2, Protocol::UniswapV3, Protocol::UniswapV4] {
        assert_eq!(Schedule::new(&cycle(lender), token(0)).loans(), []);
    }
    let lends_nothing =
        |other: &Protocol| matches!(other.funding(), Funding::Upfront | Funding::Vault);
    for other in Protocol::ALL.into_iter().filter(lends_nothing) {
        for (lent, amount) in [(0, 5), (1, 9)] {
            let schedule =
                Schedule::with_lender(&cycle(other), token(0), &|it, _| it == token(lent));
            assert_eq!(schedule.loans(), [(token(lent), U256::from(amount))]);
        }
    }
}

use super::*;
use crate::util::error::Error;
use rand::RngExt;
use std::panic::{AssertUnwindSafe, catch_unwind};

const RANK_COUNTS: [usize; 5] = [1, 2, 3, 7, 64];

#[test]
fn sort_is_stable_and_splits_equal_keys_evenly() {
    for ranks in RANK_COUNTS {
        for keys in [1, 5, 1 << 40] {
            let input = |comm: &Comm| -> Vec<[u64; 2]> {
                let mut random = comm.random(keys);
                let count = if comm.rank() % 3 == 1 { 0 } else { 3000 };
                let serial = |i| (comm.rank() * count + i) as u64;
                (0..count).map(|i| [random.random_range(0..keys), serial(i)]).collect()
            };
            let mut expected = on_threads(ranks, input).concat();
            expected.sort();
            let shares =
                on_threads(ranks, |comm| comm.sort_by(input(comm), |a, b| a[0].cmp(&b[0])));
            assert_eq!(shares.concat(), expected);
            let largest = shares.iter().map(Vec::len).max().unwrap();
            assert!(largest * ranks <= expected.len() * 5 / 4, "{largest} at {ranks} ranks");
        }
    }
}

#[test]
fn sort_takes_fewer_items_than_ranks() {
    let mine = |comm: &Comm| if comm.rank() == 4 { vec![9u64, 2] } else { vec![] };
    assert_eq!(on_threads(9, |comm| comm.sort_by(mine(comm), u64::cmp)).concat(), [2, 9]);
}

#[test]
fn replies_come_back_in_the_order_of_asking() {
    for ranks in RANK_COUNTS {
        on_threads(ranks, |comm| {
            let questions: Vec<u64> = (0..100).map(|i| i * 7 + comm.rank() as u64).collect();
            let (arrived, route) = comm.send_by_key(questions.clone(), |&q| q);
            let answers = route.reply(comm, arrived.iter().map(|q| q * q).collect());
            assert_eq!(answers, questions.iter().map(|q| q * q).collect::<Vec<_>>());
        });
    }
}

#[test]
fn scans_and_sums_add_up() {
    on_threads(5, |comm| {
        let rank = comm.rank() as u64;
        assert_eq!(comm.prefix_sum(rank + 1), (rank * (rank + 1) / 2, 15));
        assert_eq!(comm.sum_lists(&[1, rank]), [5, 10]);
    });
}

#[test]
fn segments_of_ranks_talk_among_themselves() {
    on_threads(6, |comm| {
        let (rank, head) = (comm.rank(), comm.rank() / 3 * 3);
        let targets = if rank == head { head..head + 3 } else { 0..0 };
        assert_eq!(comm.segmented_broadcast(&[rank], targets), [head]);
        let expected = if rank == head { vec![head, head + 1, head + 2] } else { vec![] };
        assert_eq!(comm.segmented_gather(vec![rank], head), expected);
    });
}

#[test]
fn groups_run_collectives_of_their_own() {
    let groups = on_threads(5, |comm| {
        let group = comm.split((comm.rank() != 2).then_some(comm.rank() % 2))?;
        Some(group.all_gather(comm.rank()))
    });
    let (even, odd) = (Some(vec![0, 4]), Some(vec![1, 3]));
    assert_eq!(groups, [even.clone(), odd.clone(), None, odd, even]);
}

#[test]
fn all_ranks_get_the_lowest_ranks_error() {
    let outcomes = on_threads(4, |comm| {
        comm.agree(if comm.rank() < 2 { Ok(()) } else { Err(Error::input(comm.rank())) })
    });
    assert_eq!(outcomes, vec![Err(Error::input(2)); 4]);
}

#[test]
#[should_panic(expected = "rank 2 broke")]
fn a_panic_on_one_rank_ends_all() {
    on_threads(4, |comm| {
        assert!(comm.rank() != 2, "rank 2 broke");
        comm.sum(1)
    });
}

#[test]
#[should_panic(expected = "rank 3 returned while rank 0 waited")]
fn a_rank_that_leaves_its_group_ends_all_groups() {
    on_threads(4, |comm| {
        let group = comm.split(Some(comm.rank() % 2)).unwrap();
        (comm.rank() != 3).then(|| comm.sum(group.sum(1)))
    });
}

#[test]
fn no_meeting_ends_without_a_rank_that_has_left() {
    let sum = |comm: &Comm| catch_unwind(AssertUnwindSafe(|| comm.sum(1))).ok();
    let sums = on_threads(2, |comm| (comm.rank() == 0).then(|| [sum(comm), sum(comm)]));
    assert_eq!(sums, [Some([None, None]), None]);
}

#[test]
fn stamps_stay_alike_when_only_some_groups_make_them() {
    on_threads(5, |comm| {
        let group = comm.split((comm.rank() < 2).then_some(0));
        group.inspect(|group| group.stamp().check(group, "it").unwrap());
        comm.stamp().check(comm, "it").unwrap();
    });
}

#[test]
fn the_stats_count_rounds_and_the_bytes_that_leave_a_rank() {
    on_threads(3, |comm| {
        comm.step("swap");
        comm.exchange(vec![vec![0u64; 10]; 3]);
        let last = comm.supersteps().pop().unwrap();
        assert_eq!((&*last.name, last.rounds), ("swap", 1));
        assert_eq!((last.bytes_sent, last.bytes_received), (160, 160));
    });
}

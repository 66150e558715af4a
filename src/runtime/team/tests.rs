//! The collective calls, with threads in place of ranks.

use std::sync::mpsc::{Receiver, Sender, channel};

use ndarray::array;

use super::communicator::{Message, Transport, wait_for};
use super::launch::Membership;
use super::*;

struct Channels {
    rank: usize,
    others: Vec<Sender<Message>>,
    own: Receiver<Message>,
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.others.len()
    }

    fn send(&mut self, to: usize, bytes: &[u8]) {
        self.others[to].send(Message { from: self.rank, bytes: bytes.to_vec() }).unwrap();
    }

    fn poll(&mut self) -> Option<Message> {
        self.own.try_recv().ok()
    }
}

/// What each of so many ranks comes to, unless it panics.
pub(crate) fn on_ranks<T: Send>(size: usize, work: impl Fn(&Team) -> Result<T> + Sync) -> Vec<Result<T>> {
    let (others, receivers): (Vec<_>, Vec<_>) = (0..size).map(|_| channel()).unzip();
    std::thread::scope(|scope| {
        let start = |(rank, own)| {
            let transport = Channels { rank, others: others.clone(), own };
            let work = &work;
            scope.spawn(move || Membership::new(Box::new(transport)).run(work))
        };
        let threads: Vec<_> = receivers.into_iter().enumerate().map(start).collect();
        threads.into_iter().filter_map(|thread| thread.join().ok()).collect()
    })
}

#[test]
fn a_sum_over_leaves_has_the_same_bits_on_any_number_of_ranks() {
    let terms = crate::runtime::random::Random::new(1).array(23, 10.0).exp();
    let sum = |team: &Team| {
        let mut forest = Forest::new();
        team.share(terms.len()).for_each(|leaf| forest.push(leaf..leaf + 1, Strip::of(array![[terms[leaf]]])));
        Ok(team.merge(forest)?.whole().unwrap().values[[0, 0]])
    };
    let alone = sum(&Team::default()).unwrap();
    assert!((alone / terms.sum() - 1.0).abs() < 1e-14);
    for size in [2, 3, 5, 8, 30] {
        assert!(on_ranks(size, sum).into_iter().all(|sum| sum.unwrap() == alone));
    }
}

#[test]
fn groups_take_every_task_once_and_can_cancel_each_other() {
    for (size, tasks) in [(2, 5), (5, 2), (3, 3)] {
        let done = on_ranks(size, |team| {
            let group = team.divide(tasks)?;
            // The last rank is done at once, and cancels the others while it waits for them.
            if team.rank() + 1 < size {
                wait_for(|| group.team.is_cancelled().then_some(()));
            }
            team.merge_while((), &|| group.team.cancel_groups())?;
            assert_eq!(group.team.merge(vec![()])?.len(), group.team.size());
            let all = team.merge(group.tasks.filter(|_| group.team.leads()).collect::<Vec<_>>())?;
            assert!(!team.divide(tasks)?.team.is_cancelled());
            Ok(all)
        });
        assert_eq!(done.len(), size);
        assert!(done.into_iter().all(|done| done.unwrap().into_iter().eq(0..tasks)));
    }
}

#[test]
fn an_error_a_panic_or_a_wrong_turn_on_one_rank_ends_them_all() {
    type Fault = fn(&Team) -> Result<()>;
    let faults: [(Fault, &str); 4] = [
        (|_| Err(Error::damaged("it is cut short")), "cut short"),
        (|_| panic!("a bug"), "ended unexpectedly"),
        (|_| Ok(()), "different results"),
        (|team| team.merge(vec![1.0]).map(drop), "different results"),
    ];
    for ((fault, told), odd) in faults.into_iter().flat_map(|fault| [0, 3].map(|odd| (fault, odd))) {
        let outcomes = on_ranks(4, |team| if team.rank() == odd { fault(team) } else { team.merge(()) });
        assert!(outcomes.len() >= 3);
        assert!(
            outcomes.iter().all(|outcome| outcome.as_ref().unwrap_err().to_string().contains(told)),
            "{outcomes:?}"
        );
    }
}

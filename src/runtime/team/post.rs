//! Letters between ranks, and the rule that keeps any from waiting for ever.
//!
//! A rank's last letter to every other is a goodbye, with its error if it has one. Whoever waits
//! for a rank that has said goodbye, or hears of any error, fails in turn. Nobody leaves until all
//! have said goodbye, so a letter always finds its reader.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Message;
use crate::error::{Error, Result};

/// A rank spins this long for a letter. It then sleeps between looks, and leaves its core to others.
const SPIN: Duration = Duration::from_micros(500);
const NAP: Duration = Duration::from_micros(50);
const TIME_BETWEEN_CALLS: Duration = Duration::from_millis(50);

pub(super) struct Letter {
    pub from: usize,
    pub bytes: Vec<u8>,
}

/// A way to pass bytes between ranks, which keeps their order between any two.
pub(super) trait Link: Send {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// It must go on taking in letters meanwhile, since two ranks may write to each other at once.
    fn send(&mut self, to: usize, bytes: &[u8]);

    fn poll(&mut self) -> Option<Letter>;
}

/// Polls until there is an answer.
pub(super) fn wait_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        match poll() {
            Some(answer) => return answer,
            None if started.elapsed() < SPIN => std::thread::yield_now(),
            None => std::thread::sleep(NAP),
        }
    }
}

/// What a letter begins with.
#[derive(Serialize, Deserialize)]
enum MessageHeader {
    /// A value follows, whose type has this hash.
    Value(u64),
    Alarm(u64),
    Goodbye(Option<RankFailure>),
}

/// The error that ended the work, and where it arose.
#[derive(Clone, Serialize, Deserialize)]
struct RankFailure {
    rank: usize,
    text: String,
}

impl RankFailure {
    fn error(&self) -> Error {
        let cause = format!("rank {} failed: {}", self.rank, self.text.trim_end_matches('.'));
        Error::device(cause, "If it works on one process, check what that rank's node sees")
    }
}

fn subject<T>() -> u64 {
    xxh3_64(std::any::type_name::<T>().as_bytes())
}

pub(super) fn out_of_step() -> Error {
    Error::device(
        "the ranks have come to different results",
        "Give all the same program, flags and files, on processors of one kind",
    )
}

#[derive(Default)]
struct Peer {
    unread: VecDeque<Vec<u8>>,
    has_left: bool,
}

struct State {
    link: Box<dyn Link>,
    peers: Vec<Peer>,
    /// The first that any rank has told of.
    failure: Option<RankFailure>,
    divisions: u64,
    /// The last division in which an alarm was raised.
    alarm: u64,
}

impl State {
    fn take_in(&mut self) {
        while let Some(Letter { from, bytes }) = self.link.poll() {
            match postcard::from_bytes(&bytes) {
                Ok(MessageHeader::Alarm(division)) => self.alarm = self.alarm.max(division),
                Ok(MessageHeader::Goodbye(failure)) => self.note_goodbye(from, failure),
                _ => self.peers[from].unread.push_back(bytes),
            }
        }
    }

    fn note_goodbye(&mut self, rank: usize, failure: Option<RankFailure>) {
        self.peers[rank].has_left = true;
        self.failure = self.failure.take().or(failure);
    }

    fn tell_others(&mut self, own: usize, heading: &MessageHeader) {
        let bytes = postcard::to_allocvec(heading).unwrap_or_default();
        (0..self.peers.len()).filter(|&rank| rank != own).for_each(|rank| self.link.send(rank, &bytes));
    }

    fn check(&mut self) -> Result<()> {
        self.take_in();
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.error()))
    }
}

pub(super) struct Post {
    pub rank: usize,
    state: Mutex<State>,
}

impl Post {
    pub fn new(link: Box<dyn Link>) -> Self {
        let peers = std::iter::repeat_with(Peer::default).take(link.size()).collect();
        Self { rank: link.rank(), state: Mutex::new(State { link, peers, failure: None, divisions: 0, alarm: 0 }) }
    }

    /// A rank that panics must still say goodbye.
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn check(&self) -> Result<()> {
        self.state().check()
    }

    pub fn send<T: Message>(&self, ranks: impl IntoIterator<Item = usize>, value: &T) -> Result<()> {
        let (mut state, mut ranks) = (self.state(), ranks.into_iter().peekable());
        state.check()?;
        if ranks.peek().is_some() {
            let bytes =
                postcard::to_allocvec(&(MessageHeader::Value(subject::<T>()), value)).map_err(|_| out_of_step())?;
            ranks.for_each(|rank| state.link.send(rank, &bytes));
        }
        Ok(())
    }

    /// A long wait calls `meanwhile` now and then.
    pub fn receive<T: Message>(&self, rank: usize, meanwhile: &dyn Fn()) -> Result<T> {
        let mut last_call = Instant::now();
        let bytes = wait_for(|| {
            if last_call.elapsed() > TIME_BETWEEN_CALLS {
                meanwhile();
                last_call = Instant::now();
            }
            let mut state = self.state();
            let (health, peer) = (state.check(), &mut state.peers[rank]);
            let letter = peer.unread.pop_front();
            (health.is_err() || letter.is_some() || peer.has_left).then(|| health.map(|()| letter.unwrap_or_default()))
        })?;
        let value = match postcard::take_from_bytes(&bytes) {
            Ok((MessageHeader::Value(found), rest)) if found == subject::<T>() => postcard::from_bytes(rest).ok(),
            _ => None,
        };
        value.ok_or_else(out_of_step).inspect_err(|error| self.say_goodbye(Some(error.to_string())))
    }

    pub fn next_division(&self) -> u64 {
        let mut state = self.state();
        state.divisions += 1;
        state.divisions
    }

    pub fn raise_alarm(&self, division: u64) {
        let mut state = self.state();
        if state.alarm < division && !state.peers[self.rank].has_left {
            state.alarm = division;
            state.tell_others(self.rank, &MessageHeader::Alarm(division));
        }
    }

    pub fn alarm(&self) -> u64 {
        let mut state = self.state();
        state.take_in();
        state.alarm
    }

    /// Only the first call counts. Where an error follows from another rank's, that one is passed on.
    pub fn say_goodbye(&self, error: Option<String>) {
        let mut state = self.state();
        if !state.peers[self.rank].has_left {
            state.note_goodbye(self.rank, error.map(|text| RankFailure { rank: self.rank, text }));
            let goodbye = MessageHeader::Goodbye(state.failure.clone());
            state.tell_others(self.rank, &goodbye);
        }
    }

    /// Waits until every rank has said goodbye, and gives the first error of any.
    pub fn wait_for_goodbyes(&self) -> Result<()> {
        wait_for(|| {
            let mut state = self.state();
            let health = state.check();
            state.peers.iter().all(|peer| peer.has_left).then_some(health)
        })
    }
}

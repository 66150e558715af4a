//! Messages between ranks, and the rule that keeps any from waiting for ever.
//!
//! A rank's last message to every other announces its exit, with its error if it has one. A rank that
//! waits for one that has exited, or learns of any error, fails in turn. No process ends until all
//! have announced their exit, so every message is received.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Payload;
use crate::error::{Error, Result};

/// A rank spins this long for a message. It then sleeps between polls, and leaves its core to others.
const SPIN: Duration = Duration::from_micros(500);
const POLL_INTERVAL: Duration = Duration::from_micros(50);
const TIME_BETWEEN_CALLS: Duration = Duration::from_millis(50);

pub(super) struct Message {
    pub from: usize,
    pub bytes: Vec<u8>,
}

/// A way to pass bytes between ranks, which keeps their order between any two.
pub(super) trait Transport: Send {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// It must go on receiving meanwhile, since two ranks may send to each other at once.
    fn send(&mut self, to: usize, bytes: &[u8]);

    fn poll(&mut self) -> Option<Message>;
}

/// Polls until there is an answer.
pub(super) fn wait_for<T>(mut poll: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        match poll() {
            Some(answer) => return answer,
            None if started.elapsed() < SPIN => std::thread::yield_now(),
            None => std::thread::sleep(POLL_INTERVAL),
        }
    }
}

/// What a message begins with.
#[derive(Serialize, Deserialize)]
enum MessageHeader {
    /// A value follows, whose type has this hash.
    Value(u64),
    Cancel(u64),
    Exit(Option<RankFailure>),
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

fn type_hash<T>() -> u64 {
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
    has_exited: bool,
}

struct State {
    transport: Box<dyn Transport>,
    peers: Vec<Peer>,
    /// The first that any rank has told of.
    failure: Option<RankFailure>,
    divisions: u64,
    /// The last division that was cancelled.
    cancelled: u64,
}

impl State {
    fn receive_pending(&mut self) {
        while let Some(Message { from, bytes }) = self.transport.poll() {
            match postcard::from_bytes(&bytes) {
                Ok(MessageHeader::Cancel(division)) => self.cancelled = self.cancelled.max(division),
                Ok(MessageHeader::Exit(failure)) => self.note_exit(from, failure),
                _ => self.peers[from].unread.push_back(bytes),
            }
        }
    }

    fn note_exit(&mut self, rank: usize, failure: Option<RankFailure>) {
        self.peers[rank].has_exited = true;
        self.failure = self.failure.take().or(failure);
    }

    fn send_to_others(&mut self, own: usize, header: &MessageHeader) {
        let bytes = postcard::to_allocvec(header).unwrap_or_default();
        (0..self.peers.len()).filter(|&rank| rank != own).for_each(|rank| self.transport.send(rank, &bytes));
    }

    fn check(&mut self) -> Result<()> {
        self.receive_pending();
        self.failure.as_ref().map_or(Ok(()), |failure| Err(failure.error()))
    }
}

pub(super) struct Communicator {
    pub rank: usize,
    state: Mutex<State>,
}

impl Communicator {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        let peers = std::iter::repeat_with(Peer::default).take(transport.size()).collect();
        Self {
            rank: transport.rank(),
            state: Mutex::new(State { transport, peers, failure: None, divisions: 0, cancelled: 0 }),
        }
    }

    /// A rank that panics must still announce its exit.
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn check(&self) -> Result<()> {
        self.state().check()
    }

    pub fn send<T: Payload>(&self, ranks: impl IntoIterator<Item = usize>, value: &T) -> Result<()> {
        let mut state = self.state();
        let mut ranks = ranks.into_iter().peekable();
        state.check()?;
        if ranks.peek().is_some() {
            let bytes =
                postcard::to_allocvec(&(MessageHeader::Value(type_hash::<T>()), value)).map_err(|_| out_of_step())?;
            ranks.for_each(|rank| state.transport.send(rank, &bytes));
        }
        Ok(())
    }

    /// A long wait calls `meanwhile` now and then.
    pub fn receive<T: Payload>(&self, rank: usize, meanwhile: &dyn Fn()) -> Result<T> {
        let mut last_call = Instant::now();
        let bytes = wait_for(|| {
            if last_call.elapsed() > TIME_BETWEEN_CALLS {
                meanwhile();
                last_call = Instant::now();
            }
            let mut state = self.state();
            let status = state.check();
            let peer = &mut state.peers[rank];
            let message = peer.unread.pop_front();
            (status.is_err() || message.is_some() || peer.has_exited)
                .then(|| status.map(|()| message.unwrap_or_default()))
        })?;
        let value = match postcard::take_from_bytes(&bytes) {
            Ok((MessageHeader::Value(found), rest)) if found == type_hash::<T>() => postcard::from_bytes(rest).ok(),
            _ => None,
        };
        value.ok_or_else(out_of_step).inspect_err(|error| self.announce_exit(Some(error.to_string())))
    }

    pub fn next_division(&self) -> u64 {
        let mut state = self.state();
        state.divisions += 1;
        state.divisions
    }

    pub fn cancel_groups(&self, division: u64) {
        let mut state = self.state();
        if state.cancelled < division && !state.peers[self.rank].has_exited {
            state.cancelled = division;
            state.send_to_others(self.rank, &MessageHeader::Cancel(division));
        }
    }

    pub fn cancelled(&self) -> u64 {
        let mut state = self.state();
        state.receive_pending();
        state.cancelled
    }

    /// Only the first call counts. Where an error follows from another rank's, that one is passed on.
    pub fn announce_exit(&self, error: Option<String>) {
        let mut state = self.state();
        if !state.peers[self.rank].has_exited {
            state.note_exit(self.rank, error.map(|text| RankFailure { rank: self.rank, text }));
            let exit = MessageHeader::Exit(state.failure.clone());
            state.send_to_others(self.rank, &exit);
        }
    }

    /// Waits until every rank has announced its exit, and gives the first error of any.
    pub fn wait_for_exits(&self) -> Result<()> {
        wait_for(|| {
            let mut state = self.state();
            let status = state.check();
            state.peers.iter().all(|peer| peer.has_exited).then_some(status)
        })
    }
}

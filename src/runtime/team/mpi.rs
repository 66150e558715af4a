//! Messages over the system's MPI.

use std::collections::{HashMap, VecDeque};

use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};
use mpi::{Rank, Tag, Threading};

use super::communicator::{Message, Transport, wait_for};
use crate::error::{Error, Result};

/// MPI counts in 32 bits, so a long message goes in pieces, and the tag marks the last.
const PIECE_BYTES: usize = 1 << 30;
const LAST_PIECE: Tag = 1;

pub(super) struct World {
    /// Dropping it ends MPI.
    _universe: Universe,
    unfinished: HashMap<Rank, Vec<u8>>,
    arrived: VecDeque<Message>,
}

impl World {
    pub fn join() -> Result<Self> {
        // Other threads compute, and a lock lets one at a time call MPI.
        let (universe, granted) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::device("MPI has been started before", "Do all the work in one call of Team::run"))?;
        if granted < Threading::Serialized {
            let cause = format!("this MPI library grants the thread level {granted:?}, and Serialized is needed");
            return Err(Error::device(cause, "Use an MPI that was built with support for threads"));
        }
        Ok(Self { _universe: universe, unfinished: HashMap::new(), arrived: VecDeque::new() })
    }

    fn receive_pending(&mut self) {
        while let Some(found) = SimpleCommunicator::world().any_process().immediate_matched_probe() {
            let (piece, status) = found.matched_receive_vec::<u8>();
            let bytes = match self.unfinished.remove(&status.source_rank()) {
                Some(mut begun) => {
                    begun.extend(piece);
                    begun
                }
                None => piece,
            };
            if status.tag() == LAST_PIECE {
                self.arrived.push_back(Message { from: status.source_rank() as usize, bytes });
            } else {
                self.unfinished.insert(status.source_rank(), bytes);
            }
        }
    }
}

impl Transport for World {
    fn rank(&self) -> usize {
        SimpleCommunicator::world().rank() as usize
    }

    fn size(&self) -> usize {
        SimpleCommunicator::world().size() as usize
    }

    fn send(&mut self, to: usize, bytes: &[u8]) {
        let world = SimpleCommunicator::world();
        let count = bytes.len().div_ceil(PIECE_BYTES);
        for (index, piece) in bytes.chunks(PIECE_BYTES).enumerate() {
            let tag = if index + 1 == count { LAST_PIECE } else { 0 };
            mpi::request::scope(|scope| {
                let mut request = Some(world.process_at_rank(to as Rank).immediate_send_with_tag(scope, piece, tag));
                wait_for(|| {
                    self.receive_pending();
                    request = request.take()?.test().err();
                    request.is_none().then_some(())
                });
            });
        }
    }

    fn poll(&mut self) -> Option<Message> {
        self.receive_pending();
        self.arrived.pop_front()
    }
}

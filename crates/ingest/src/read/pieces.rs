//! Work that is too large for one request, cut to size and sent side by side.

use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::reader::Reader;
use crate::rpc::{Failure, Limit};

/// Requests in flight for one piece of work. More would only queue at the node.
pub(crate) const REQUESTS_AT_ONCE: usize = 16;

impl Reader {
    /// The answers to plain requests, in batches of the size that the endpoint takes.
    pub(super) async fn in_batches<A: DeserializeOwned, T: Send>(
        &self,
        requests: &[(&'static str, Value)],
        check: impl Fn(usize, A) -> Result<T, Failure> + Sync,
    ) -> Result<Vec<T>, Failure> {
        let check = &check;
        in_pieces(requests, &self.batch_requests, &|start, batch| {
            self.transport.each(batch, move |at, answer| check(start + at, answer)).boxed()
        })
        .await
    }
}

/// Asks for a piece of the items, which starts at the given place among them.
type Ask<'a, 'i, I, T> =
    dyn Fn(usize, &'i [I]) -> BoxFuture<'i, Result<Vec<T>, Failure>> + Sync + 'a;

/// One answer for each item, from pieces of at most `limit` items. A piece that may have been
/// refused for its size is halved.
pub(super) async fn in_pieces<'i, I: Sync, T: Send>(
    items: &'i [I],
    limit: &Limit,
    ask: &Ask<'_, 'i, I, T>,
) -> Result<Vec<T>, Failure> {
    let size = limit.get() as usize;
    let pieces = items.chunks(size).enumerate();
    let pieces: Vec<_> = pieces.map(|(at, piece)| halving(at * size, piece, limit, ask)).collect();
    stream::iter(pieces).buffered(REQUESTS_AT_ONCE).try_concat().await
}

fn halving<'a, 'i: 'a, I: Sync, T: Send>(
    start: usize,
    piece: &'i [I],
    limit: &'a Limit,
    ask: &'a Ask<'_, 'i, I, T>,
) -> BoxFuture<'a, Result<Vec<T>, Failure>> {
    Box::pin(async move {
        let size = piece.len() as u64;
        if size <= limit.get() {
            match ask(start, piece).await {
                Err(failure) if failure.wants_less() && size > 1 => limit.refused(size, None),
                answers => return answers.inspect(|_| limit.accepted(size)),
            }
        }
        // The first half goes alone, so that a refusal that size cannot mend is met a few times only.
        let (first, second) = piece.split_at(piece.len() / 2);
        let mut answers = halving(start, first, limit, ask).await?;
        answers.extend(halving(start + first.len(), second, limit, ask).await?);
        Ok(answers)
    })
}

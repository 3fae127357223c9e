//! Runs tasks on several threads, and keeps their order.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc;

/// A stack that has room for the deepest nesting that the limits allow.
pub const STACK: usize = 16 << 20;
/// How many tasks may wait or run for each thread.
const TASKS_AHEAD: usize = 4;
/// How much input those may hold together, unless there is only one.
const BYTES_AHEAD: usize = 128 << 20;

/// Takes a task. It fails once the sink has, and then no more should be given.
pub type Submit<'s, Task> = &'s mut dyn FnMut(Task) -> io::Result<()>;

/// Calls `work` on each task in parallel, and `sink` on this thread. Zero threads means one for each core.
pub fn in_order<Task: Send, T: Send>(
    threads: usize,
    mut tasks: impl Iterator<Item = Task>,
    size: impl Fn(&Task) -> usize,
    work: impl Fn(Task) -> T + Sync,
    sink: impl FnMut(T) -> io::Result<()>,
) -> io::Result<()> {
    fed_in_order(
        threads,
        |submit| tasks.try_for_each(submit),
        size,
        work,
        sink,
    )
}

/// The same for tasks that `feed` submits one by one.
pub fn fed_in_order<Task: Send, T: Send>(
    threads: usize,
    feed: impl FnOnce(Submit<Task>) -> io::Result<()>,
    size: impl Fn(&Task) -> usize,
    work: impl Fn(Task) -> T + Sync,
    mut sink: impl FnMut(T) -> io::Result<()>,
) -> io::Result<()> {
    if threads == 1 {
        return feed(&mut |task| sink(work(task)));
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK);
    let pool = pool.build().map_err(io::Error::other)?;
    let work = &work;
    pool.in_place_scope_fifo(|scope| {
        let mut running = VecDeque::<(usize, mpsc::Receiver<T>)>::new();
        let mut deliver =
            |(_, done): (usize, mpsc::Receiver<T>)| sink(done.recv().map_err(io::Error::other)?);
        feed(&mut |task| {
            let (sender, receiver) = mpsc::sync_channel(1);
            running.push_back((size(&task), receiver));
            // The receiver is gone only after `sink` has failed.
            scope.spawn_fifo(move |_| _ = sender.send(work(task)));
            while running.len() > TASKS_AHEAD * pool.current_num_threads()
                || running.iter().map(|(size, _)| size).sum::<usize>() > BYTES_AHEAD
            {
                running.pop_front().map_or(Ok(()), &mut deliver)?;
            }
            Ok(())
        })?;
        running.into_iter().try_for_each(deliver)
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn results_keep_their_order_and_large_tasks_do_not_pile_up() {
        for (size, most_ahead) in [(1, 3 * TASKS_AHEAD + 1), (BYTES_AHEAD + 1, 1)] {
            let started = Cell::new(0);
            let mut results = Vec::new();
            let tasks = (0..100).inspect(|_| started.set(started.get() + 1));
            let sink = |result| {
                assert!(started.get() - results.len() <= most_ahead);
                results.push(result);
                Ok(())
            };
            in_order(3, tasks, |_| size, |task| 2 * task, sink).unwrap();
            assert!(results.into_iter().eq((0..200).step_by(2)));
        }
    }
}

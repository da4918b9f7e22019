// node examples/queue-worker/worker.js
//
// Two workers send mail from a queue. A poisoned job costs that job, a broken connection restarts one worker, and
// Ctrl-C lets both finish what they have and disconnect.
import { guard, supervise } from 'firebreak/api';
import { connect } from './queue.js';

/** The poisoned job has no address. That throws inside the timer, where no try/catch around `send` could see it. */
function send(job) {
  return new Promise((resolve) => {
    setTimeout(() => {
      console.log(`job ${job.id} sent to ${job.to.toLowerCase()}`);
      resolve();
    }, 10);
  });
}

async function mailer({ id, signal, defer }) {
  const queue = await connect();
  console.log(`worker ${id} connected`);
  defer(async () => {
    await queue.close();
    console.log(`worker ${id} disconnected`);
  });

  for await (const job of queue.jobs(signal)) {
    await guard('mail', () => send(job), {
      timeout: '5s',
      metadata: { jobId: job.id },
      fallback: () => queue.setAside(job),
    });
  }
}

supervise('mailer', mailer, { pool: 2 });

// The apps are CommonJS, so that no peer has to pay for an ES module loader.

/** Answers in a later turn of the event loop, as a database would. Order 0 throws where no `catch` can see it. */
exports.findOrder = function findOrder(id) {
  return new Promise((resolve) => {
    setImmediate(() => {
      if (id === 0) throw new TypeError('The order has no customer');
      resolve({ id, status: 'paid', totalCents: 4200 });
    });
  });
};

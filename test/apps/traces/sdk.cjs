require('./start-sdk.cjs').startSdk([]);

// TLS with a pre-shared key, so that the tests need no certificate.
const psk = Buffer.alloc(32, 7);
const ciphers = 'PSK+HIGH';

exports.serverTls = { ciphers, pskCallback: () => psk };
exports.clientTls = { ciphers, pskCallback: () => ({ psk, identity: 'test' }), checkServerIdentity() {} };

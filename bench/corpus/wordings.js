// How other tools and people word secrets, and harmless texts that come close to one. The rules were adjusted to these.
import { format, inspect } from 'node:util';
import { ALPHANUMERIC, DIGITS, HEX } from './secrets.js';

const json = JSON.stringify;
const withFields = (fields) => Object.assign(new Error('failed'), fields);
const password = (secrets) => secrets.password();
const token = (secrets) => secrets.token();
const card = (secrets) => secrets.card();
const random =
  (length, alphabet = ALPHANUMERIC) =>
  (secrets) =>
    secrets.of(alphabet, length);

/** The forms below that no rule covers. The tests require that the others do not leak. */
export const UNCOVERED = [
  '.pgpass',
  'a key in an RPC path',
  'a weather key',
  'user/password in a sentence',
  'a German key',
  'a value with no key at all',
];

export const wordings = [
  ['a Python dict', password, (s) => `worker said {'user': 'ann', 'passwd': b'${s}'}`],
  ['a Ruby hash', password, (s) => `upstream: {:user=>"ann", :password=>"${s}"}`],
  ['a Go struct', password, (s) => `sidecar: &{Host:db Password:${s} Port:5432}`],
  ['a Java toString', password, (s) => `Login(user=ann, password=${s}, remember=true)`],
  ['a PHP dump', password, (s) => `Array\n(\n    [user] => ann\n    [password] => ${s}\n)`],
  ['TOML', token, (s) => `bad line 4: registry_token = "${s}"`],
  ['a YAML block', token, (s) => `bad file:\nclient_secret: |\n  ${s}\nport: 80`],
  ['.npmrc', token, (s) => `bad line: //packages.example/:_authToken=${s}`],
  ['.netrc', password, (s) => `bad line: machine ftp.example login ann password ${s}`],
  ['.pgpass', password, (s) => `bad line: db:5432:shop:ann:${s}`],
  [
    'a Docker config',
    (secrets) => btoa(`ann:${secrets.password()}`),
    (s) => json({ auths: { 'r.example': { auth: s } } }),
  ],
  ['a Kafka JAAS line', password, (s) => `PlainLoginModule required username="ann" password="${s}";`],
  ['a Java property', password, (s) => `java -Djavax.net.ssl.keyStorePassword=${s} -jar a.jar exited`],
  ['a GraphQL mutation', password, (s) => `in mutation { login(email: "a@b.example", password: "${s}") { id } }`],
  ['a GraphQL variable', password, (s) => `Variable "$password" got invalid value "${s}"; expected Int`],
  ['a Joi message', password, (s) => `"password" with value "${s}" fails to match the required pattern`],
  ['a Mongoose message', password, (s) => `Path \`password\` (\`${s}\`) is shorter than the minimum allowed length`],
  ['a MongoDB duplicate', token, (s) => `E11000 duplicate key error index: apiKey_1 dup key: { apiKey: "${s}" }`],
  [
    'a Prisma excerpt',
    password,
    (s) => `Invalid invocation:\n{\n  data: {\n    passwordHash: "${s}",\n+   name: String\n  }\n}`,
  ],
  ['an UPDATE in a message', password, (s) => `update "users" set "password" = '${s}' where "id" = 7 - deadlock`],
  ['ALTER ROLE', password, (s) => `failed: ALTER ROLE ann WITH ENCRYPTED PASSWORD '${s}'`],
  ['gRPC metadata', token, (s) => withFields({ metadata: { internalRepr: new Map([['x-goog-api-key', [s]]]) } })],
  [
    'an Octokit request',
    token,
    (s) => withFields({ request: { method: 'GET', url: '/user', headers: { authorization: `token ${s}` } } }),
  ],
  ['LDAP options', password, (s) => withFields({ options: { bindDN: 'cn=ann', bindCredentials: s } })],
  [
    'a mail command',
    (secrets) => btoa(`\0ann\0${secrets.password()}`),
    (s) => withFields({ command: `AUTH PLAIN ${s}` }),
  ],
  ['an FTP dialogue', password, (s) => `> USER ann\n< 331\n> PASS ${s}\n< 530 Login incorrect`],
  ['a Sentry DSN', random(32, HEX), (s) => `Invalid Sentry Dsn: https://${s}@o1.ingest.example/7`],
  ['an Azure bus', token, (s) => `Endpoint=sb://a.example/;SharedAccessKeyName=root;SharedAccessKey=${s}=`],
  ['a URL fragment', token, (s) => `bad redirect https://shop.example/#id_token=${s}&state=1`],
  ['a session in a path', random(32, HEX), (s) => `GET /cart;jsessionid=${s}?page=1`],
  ['a key in an RPC path', random(32, HEX), (s) => `request to https://mainnet.rpc.example/v3/${s} failed`],
  ['a weather key', random(32, HEX), (s) => `GET https://weather.example/data?q=Oslo&appid=${s}`],
  ['a curl header', token, (s) => `retry with: curl -H 'PRIVATE-TOKEN: ${s}' https://git.example`],
  ['a WebSocket protocol', token, (s) => `Sec-WebSocket-Protocol: access_token, ${s}`],
  ['user/password in a sentence', password, (s) => `login failed for ann/${s}`],
  ['credentials in a sentence', password, (s) => `bad credentials ann:${s}`],
  ['a token in brackets', token, (s) => `the token (${s}) has been revoked`],
  ['a token after a verb', token, (s) => `API key not found: ${s}`],
  ['a mismatch', random(64, HEX), (s) => `webhook secret mismatch: expected ${s}`],
  ['a one-time code', random(8, DIGITS), (s) => `verification code ${s} has expired`],
  ['a German key', password, (s) => withFields({ kennwort: s })],
  ['util.format', password, (s) => format('cannot save %o', { user: { newPassword: s } })],
  ['inspected URLSearchParams', password, (s) => inspect(new URLSearchParams({ client_secret: s }))],
  ['a table of settings', token, (s) => `NAME\tVALUE\nSTRIPE_SECRET\t${s}\nPORT\t80`],
  ['a CSV row', card, (s) => `bad row 7: ann,${s},12/29,49.90`],
  [
    'an argument of the wrong type',
    random(20),
    (s) => `The "password" argument must be a Buffer. Received type string ('${s}')`,
  ],
  ['a PuTTY key', random(64), (s) => `PuTTY-User-Key-File-3: ssh-ed25519\nPrivate-Lines: 1\n${s}\n`],
  [
    'a private key in base64',
    random(60),
    (s) => `bad key material ${btoa(['-----BEGIN', 'PRIVATE KEY-----\n\n\n'].join(' '))}${s}`,
  ],
  ['a Kubernetes variable', password, (s) => `bad manifest:\n- name: DB_PASSWORD\n  value: ${s}\n`],
  ['a value with no key at all', token, (s) => `cannot use ${s} here`],
];

export const nearMisses = [
  'password authentication failed for user "shop"',
  'Access token expired at 2026-03-01T10:00:00Z',
  'token bucket tenant42 is empty',
  'secret arn:aws:secretsmanager:eu-west-1:123456789012:secret:shop/db-a1B2c3 not found',
  'secrets "tls-cert-2026" not found in namespace shop',
  'Error: NOAUTH Authentication required.',
  'auth: user 81237 has no role admin',
  'session 3f2b8c1e-7a4d-4e9b-b1c6-5d8e2f0a9c47 was closed by the broker',
  'key user:81237:cart does not exist',
  'NoSuchKey: key=invoices/2026/03/A20931.pdf',
  'Unexpected token < in JSON at position 0',
  'jwt audience invalid. expected: shop-api',
  'invalid signature for kid 2026-03-a',
  'maximum context length is 8192 tokens, however you requested 9120 tokens',
  'usage: {"prompt_tokens":812,"completion_tokens":37}',
  'connect ETIMEDOUT auth-7d9f8b6c5-x2k4q.shop.svc:8443',
  'GET /api/v1/auth/sessions/81237 returned 502',
  'POST /oauth/token returned 400: invalid_grant',
  'integrity checksum failed: wanted sha512-q7Zk2Lw9Xb4Tn8RcV5mH3sD6fJ1gP0aY== but got another',
  'commit 9b74c9897bac770ffc029102a200c5de3c1f4a7e by ann@mail.example',
  'trace 4bf92f3577b34da6a3ce929d0e0e4736 span 00f067aa0ba902b7',
  'tests: pass=118 fail=2',
  'second pass: 1200 rows left',
  'pin 17 is not an output',
  'cookie "theme" is too large',
  'The secret must have at least 32 characters',
  'tracking number 9400111899223197428490 is unknown',
  'card ending in 4242 was declined (code 51)',
  'No such payment_intent: pi_3MtwBwLkdIwHu7ix28a3tqPa',
  'Command failed: npm run build -- --mode production',
  'Command failed: git checkout 9b74c9897bac770ffc029102a200c5de3c1f4a7e',
  "EACCES: permission denied, open 'C:\\Users\\ann\\AppData\\token\\cache.bin'",
  'npm ERR! peer @auth/core@0.37.2 from next-auth@5.0.0-beta.25',
  'Type error: password: z.string().min(8) is not assignable',
  'Basic authentication is not supported, use OAuth2',
  'token endpoint https://login.example/oauth2/v2.0/token is unreachable',
  'KeyError: "password"',
  'credentials file ~/.aws/credentials has no profile prod2',
  'private key file id_ed25519 is too open',
  'duplicate key value: Key (tenant_id, sku)=(7, A-20931) already exists.',
];

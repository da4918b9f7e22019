// Written without trying them first, so that their first run estimates how the rules do on what they were not made for.
// docs/redaction.md has that figure. Some rules have been adjusted to them since, so a new estimate needs new forms.
import { inspect } from 'node:util';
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

export const heldOut = [
  ['a Rust struct', password, (s) => `panicked: Config { user: "ann", password: Some("${s}") }`],
  ['an Elixir list', password, (s) => `bad opts [hostname: "db", password: "${s}"]`],
  ['Python arguments', token, (s) => `Client(api_key='${s}', timeout=30) raised`],
  ['Terraform', password, (s) => `~ master_password    = "${s}" -> null`],
  ['an nginx line', token, (s) => `bad line: proxy_set_header X-Api-Key ${s};`],
  ['an ini file', random(40), (s) => `[default]\naws_secret_access_key = ${s}\nregion = eu-west-1`],
  ['a Helm flag', password, (s) => `helm upgrade shop --set postgresql.auth.password=${s} exited with 1`],
  ['docker -e', password, (s) => `docker run -e "MYSQL_ROOT_PASSWORD=${s}" mysql exited`],
  ['PowerShell', password, (s) => `Connect-Db -User ann -Password "${s}" failed`],
  ['a Windows switch', password, (s) => `signtool sign /f a.pfx /p ${s} a.exe failed`],
  ['an SMTP URL', password, (s) => `bad transport smtps://ann@mail.example:${s}@smtp.example:465`],
  ['a proxy', password, (s) => `tunnel through socks5h://ann:${s}@10.0.0.7:1080 refused`],
  ['a Redis option string', password, (s) => `cache:6380,password=${s},ssl=True,abortConnect=False`],
  ['an SQL Server URL', password, (s) => `sqlserver://db:1433;database=shop;user=sa;password=${s};encrypt=true`],
  ['an access log line', token, (s) => `10.0.0.7 - - "GET /feed?user=7&auth=${s} HTTP/1.1" 500 12`],
  ['a SAS link', token, (s) => `PUT https://a.example/b?sv=2024-01-01&sp=rw&sig=${s}%3D failed`],
  ['an unsubscribe link', token, (s) => `bad link https://shop.example/verify-email/${s}`],
  ['a Set-Cookie header', token, (s) => `bad header set-cookie: __Host-id=${s}; Path=/; HttpOnly`],
  ['parsed cookies', token, (s) => withFields({ request: { signedCookies: { remember: s } } })],
  ['HTTP/2 headers', token, (s) => withFields({ sentHeaders: { ':path': '/', 'ocp-apim-subscription-key': s } })],
  ['a vendor header', token, (s) => withFields({ headers: { 'dd-api-key': s, 'x-honeycomb-team': s } })],
  [
    'a header block as a field',
    token,
    (s) => withFields({ _header: `POST / HTTP/1.1\r\nauthorization: Token token="${s}"\r\n\r\n` }),
  ],
  [
    'AWS credentials',
    random(40),
    (s) => withFields({ $metadata: { attempts: 1 }, Credentials: { SecretAccessKey: s } }),
  ],
  [
    'a Sequelize error',
    password,
    (s) => withFields({ parent: withFields({ sql: 'INSERT INTO a VALUES ($1)', parameters: [s] }) }),
  ],
  [
    'a Sequelize finding',
    token,
    (s) => withFields({ fields: { reset_token: s }, errors: [{ path: 'reset_token', value: s }] }),
  ],
  ['a Yup error', password, (s) => withFields({ path: 'password', params: { value: s, originalValue: s } })],
  ['class-validator', password, (s) => [{ target: { password: s }, property: 'password', value: s }]],
  [
    'a GraphQL client error',
    password,
    (s) => `Bad login: ${json({ request: { query: 'mutation', variables: { input: { pass: s } } } })}`,
  ],
  [
    'a Kafka client',
    password,
    (s) => withFields({ broker: 'k:9092', sasl: { mechanism: 'plain', username: 'ann', password: s } }),
  ],
  ['TLS options', password, (s) => withFields({ tls: { pfx: Buffer.from('a'), passphrase: s } })],
  ['an inspected error', token, (s) => `gave up: ${inspect(withFields({ options: { accessToken: s } }))}`],
  ['a job payload', token, (s) => withFields({ job: { data: json({ hook: { signingSecret: s } }) } })],
  ['positional job arguments', password, (s) => withFields({ task: 'createUser', arguments: ['ann', s] })],
  ['a SOAP attribute', password, (s) => `fault in <Login user="ann" pwd="${s}"/>`],
  ['an HTML input', token, (s) => `unexpected page: <input type="hidden" name="_csrf" value="${s}">`],
  ['a comparison', token, (s) => `Invalid token: expected ${s}, got nothing`],
  ['the secret before its name', token, (s) => `"${s}" is not a valid API key`],
  ['a new password in a sentence', password, (s) => `could not mail ann: Your temporary password is ${s}`],
  ['a security code', random(7, DIGITS), (s) => `bad payment ${json({ cvc2: s })}`],
  ['a card in a form', card, (s) => `POST failed: card[number]=${s}&card[exp_month]=12`],
  ['a card on a stripe', card, (s) => `bad track ;${s}=29121010000000000?`],
  ['a wallet key', random(64, HEX), (s) => `invalid private key (argument="privateKey", value="0x${s}")`],
  ['a bot token', random(35), (s) => `request to https://api.telegram.org/bot123456789:${s}/getMe failed`],
  [
    'an authenticator link',
    random(32, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'),
    (s) => `bad otpauth://totp/shop:ann?secret=${s}&issuer=shop`,
  ],
  ['a dump of the environment', token, (s) => `spawn failed with PATH=/usr/bin\0MAILGUN_KEY=${s}\0HOME=/root`],
];

export const heldOutHarmless = [
  'Password reset is disabled for tenant acme-7',
  'password too short (minimum is 12, got 7)',
  'Token used too late, 1766291307 > 1766290000',
  'token has 2 segments, expected 3',
  'invalid token type: "refresh"',
  'Missing required secret: STRIPE_WEBHOOK_SECRET',
  'Environment variable not found: DATABASE_PASSWORD.',
  'could not read secret shop/prod/db: AccessDeniedException',
  'The security token included in the request is expired (request 7f3c9a1e-52b4-4c8d-9e07-1a6b3d5f8c20)',
  'Unable to find a signing key that matches "main-2026"',
  'no matching key in JWKS, kid=Rk9PQkFSMjAyNjAzMDE',
  'Authorization header is malformed; the region "us-east-1" is wrong',
  'auth/user-not-found',
  'Firebase: Error (auth/invalid-credential).',
  'getaddrinfo ENOTFOUND token.internal.example',
  'upstream auth-api:3000 answered 503 after 1200ms',
  'CSRF token mismatch on POST /orders/81237/cancel',
  'session store timeout after 5000ms',
  'cookie size 4312 exceeds 4096 bytes',
  'Each child in a list should have a unique "key" prop',
  'duplicate key "region" at line 14, column 3',
  'CROSSSLOT Keys in request do not hash to the same slot',
  'Idempotency key 5d8e2f0a9c473f2b8c1e7a4d was used with other parameters',
  'ERC20: transfer of token 0x6b175474e89094c44da98b954eedeac495271d0f exceeds balance',
  'parse error: token=IDENTIFIER at 3:14',
  'rate limit: 90000 tokens per min, used 89120',
  'order 5105105105105101 shipped at 1766291307123456',
  'message 1187349201837465610 not found in channel 918273645501928374',
  'ETag mismatch: "33a64df551425fcc55e4d42a148795d9f25f89d4"',
  'Cannot find module "@aws-sdk/credential-provider-node"',
  'Cannot destructure property "token" of "req.body" as it is undefined.',
  'user.password.trim is not a function',
  'Command failed: ffmpeg -i /tmp/in.mov -vf scale=640:-1 /tmp/out.mp4',
  'pull access denied for registry.example:5000/shop/api:1.4.2',
  'git@git.example:shop/api.git: Permission denied (publickey).',
  's3://shop-exports/2026/03/01/part-0007.csv.gz is empty',
  'certificate has expired: sha256 fingerprint 9B:74:C9:89:7B:AC:77:0F',
  'OTP sent too often to +47 555 01 234',
  'boarding pass BP-20931 was already scanned',
  'wrong number of arguments for "auth" command',
];

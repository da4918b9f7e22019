// Places in which errors carry secrets. Each form is [name, kind of secret, what is thrown]; a string is a message.
// The rules were written with these forms in mind, and the tests require that none of them leaks.
import { inspect } from 'node:util';
import { ALPHANUMERIC, HEX } from './secrets.js';

const json = JSON.stringify;
const encode = encodeURIComponent;
const base64url = (value) => Buffer.from(json(value)).toString('base64url');
const withFields = (fields) => Object.assign(new Error('failed'), fields);
const password = (secrets) => secrets.password();
const token = (secrets) => secrets.token();
const card = (secrets) => secrets.card();
const random =
  (length, alphabet = ALPHANUMERIC) =>
  (secrets) =>
    secrets.of(alphabet, length);
const grouped = (separator) => (secrets) =>
  secrets
    .card()
    .replace(/^(3[47]\d\d)(\d{6})(\d{5})$|^(\d{4})(\d{4})(\d{4})(\d{4})$/, (_, ...groups) =>
      groups.slice(0, 7).filter(Boolean).join(separator),
    );
const pem = (kind, body) => [`-----BEGIN ${kind}-----`, body, `-----END ${kind}-----`].join('\n');
const provider = (prefix, secret = random(36)) => [
  `a key that starts with ${prefix.join('')}`,
  secret,
  (s) => `refused: ${prefix.join('')}${s}.`,
];

export const planted = [
  ['a database URL', password, (s) => `cannot reach postgres://shop:${s}@db.internal:5432/shop`],
  ['an escaped database URL', password, (s) => `cannot reach mysql://shop:${encode(s)}@db/shop?ssl=true`],
  ['a URL without a user', password, (s) => `redis://:${s}@cache:6379/0 is down`],
  ['a URL with several hosts', password, (s) => `mongodb://app:${s}@a:27017,b:27017/shop?replicaSet=rs0`],
  ['a token as the user', token, (s) => `cannot clone https://${s}@git.example/shop.git`],
  ['a URL that does not parse', password, (s) => `Invalid URL: amqp://shop:${s}@bad host/`],
  ['a password with spaces in a URL', password, (s) => `Invalid URL: amqp://shop:my own ${s}@queue/`],
  ['a URL within a query', password, (s) => `GET /go?next=${encode(`https://shop:${s}@pay.example/`)}`],
  ['a URL with escaped slashes', token, (s) => `{"url":"https:\\/\\/shop:${s}@pay.example\\/"}`],
  ['a DSN without a scheme', password, (s) => `dial shop:${s}@tcp(db:3306)/shop failed`],
  ['JDBC', password, (s) => `jdbc:postgresql://db/shop?user=shop&password=${s}&ssl=true`],
  ['JDBC for Oracle', password, (s) => `jdbc:oracle:thin:shop/${s}@db:1521:orcl`],
  ['ADO.NET', password, (s) => `Server=db;User Id=sa;Password=my ${s};Encrypt=true`],
  ['ODBC', password, (s) => `Driver={SQL};UID=sa;PWD={a;${s}};`],
  ['libpq', password, (s) => `host=db user=shop password='${s}' dbname=shop`],
  ['a storage account', token, (s) => `AccountName=shop;AccountKey=${s}==;EndpointSuffix=example`],
  ['a query', token, (s) => `GET https://pay.example/v1?order=17&access_token=${s}&page=2`],
  ['a signed URL', token, (s) => `GET https://files.example/a.png?X-Amz-Expires=60&X-Amz-Signature=${s}`],
  ['an OAuth code', token, (s) => `GET /callback?code=${s}&state=1`],
  ['a query encoded twice', token, (s) => `GET /a?to=${encode(`/b?to=${encode(`/c?api_key=${s}`)}`)}`],
  ['a form with brackets', password, (s) => `body user%5Bpassword%5D=${encode(s)}&user%5Bname%5D=ann`],
  ['a path', token, (s) => `GET /reset-password/${s} failed`],
  ['Bearer', token, (s) => `sent Bearer ${s} upstream`],
  ['Basic', (secrets) => btoa(`shop:${secrets.password()}`), (s) => `sent Basic ${s} upstream`],
  ['Digest', token, (s) => `Authorization: Digest username="shop", nonce="1", response="${s}"`],
  ['an unknown scheme', token, (s) => `Authorization: Splunk ${s}`],
  ['raw headers', token, (s) => `GET / HTTP/1.1\r\nHost: shop\r\nX-Api-Key: ${s}\r\n\r\n`],
  ['the second cookie', token, (s) => `Cookie: theme=dark; id=${s}; lang=en`],
  ['JSON', password, (s) => `for ${json({ user: 'ann', password: s })}`],
  ['JSON with a quote in the value', password, (s) => `for ${json({ password: `a", ${s}` })}`],
  ['JSON in JSON in JSON', password, (s) => json({ a: json({ b: json({ clientSecret: `x" ${s}` }) }) })],
  ['JSON that ends early', password, (s) => `for {"password":"my ${s}`],
  ['an object under a secret key', password, (s) => `for ${json({ credentials: { a: '}', b: [s] } })}`],
  ['JSON in HTML', password, (s) => `<pre>{&quot;password&quot;:&quot;${s}&quot;}</pre>`],
  ['a name and a value in JSON', password, (s) => json([{ name: 'DB_PASSWORD', value: s }])],
  ['util.inspect', password, (s) => `bad options ${inspect({ host: 'db', password: s })}`],
  ['util.inspect in colour', token, (s) => inspect(new Map([['x-auth-token', s]]), { colors: true })],
  ['an inspected list of headers', token, (s) => inspect(['Host', 'shop', 'X-Api-Key', s])],
  ['YAML', password, (s) => `bad file:\ndb:\n  password: my ${s}\n  host: db`],
  ['a .env file', password, (s) => `bad file:\nPORT=80\nexport SMTP_PASS="${s}"`],
  ['XML', password, (s) => `<wsse:Password Type="text">${s}</wsse:Password>`],
  ['a multipart form', password, (s) => `Content-Disposition: form-data; name="password"\r\n\r\n${s}\r\n--x--`],
  ['a flag with =', password, (s) => `ran deploy --db-password=${s} --force`],
  ['a flag with a space', password, (s) => `ran deploy --password ${s} --force`],
  ['a variable before a command', password, (s) => `ran PGPASSWORD=${s} psql -h db`],
  ['mysql -p', password, (s) => `ran mysql -u root -p${s} shop`],
  ['curl -u', password, (s) => `ran curl -u shop:${s} https://pay.example`],
  ['any argument of a failed command', password, (s) => `Command failed: vault login ${s}\nrefused`],
  ['a sentence', token, (s) => `Incorrect API key provided: ${s}`],
  ['a quoted password in a sentence', password, (s) => `cannot log in with password '${s}'`],
  ['an SQL statement', password, (s) => `insert into users (name, pw) values ('ann', '${s}') - deadlock`],
  ['CREATE USER', password, (s) => `CREATE USER ann IDENTIFIED BY '${s}'`],
  ['a JWT', token, (s) => `bad ${base64url({ alg: 'HS256' })}.${base64url({ sub: 'ann' })}.${s}`],
  ['a private key', random(64), (s) => `bad ${pem('RSA PRIVATE KEY', s)}`],
  ['a private key in JSON', random(64), (s) => json({ material: pem('PRIVATE KEY', s) })],
  ['a password hash', random(53), (s) => `cannot compare $2b$10$${s}`],
  ['a webhook', random(24), (s) => `POST https://hooks.slack.com/services/T01/B02/${s}`],
  provider(['sk', '_live_']),
  provider(['sk', '-proj-']),
  provider(['gh', 'p_']),
  provider(['gl', 'pat-']),
  provider(['xo', 'xb-']),
  provider(['AI', 'za']),
  provider(['np', 'm_']),
  provider(['AK', 'IA'], random(16, 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567')),
  provider(['ke', 'y-'], random(32, HEX)),
  ['a card', card, (s) => `declined ${s}.`],
  ['a card with spaces', grouped(' '), (s) => `declined ${s} 12/29`],
  ['a card with hyphens', grouped('-'), (s) => `order 2024 ${s} declined`],
  ['a card as a number', card, (s) => withFields({ paidWith: BigInt(s) })],
  ['a field', password, (s) => withFields({ dbPassword: s })],
  ['a deep field', token, (s) => withFields({ job: { steps: [{ env: { GITHUB_TOKEN: s } }] } })],
  ['a Map', token, (s) => withFields({ seen: new Map([['Authorization', s]]) })],
  ['Headers', token, (s) => withFields({ sent: new Headers({ 'x-api-key': s }) })],
  ['URLSearchParams', password, (s) => withFields({ form: new URLSearchParams({ passwd: s }) })],
  ['a URL object', token, (s) => withFields({ target: new URL(`https://shop:${s}@pay.example`) })],
  ['a raw header list', token, (s) => withFields({ raw: ['Host', 'shop', 'Cookie', s] })],
  ['a list of entries', token, (s) => withFields({ raw: [['x-csrf-token', s]] })],
  ['a command line as a list', password, (s) => withFields({ argv: ['deploy', '-v', '--password', s] })],
  ['a finding of a validator', password, (s) => withFields({ errors: [{ path: ['user', 'password'], value: s }] })],
  ['a Buffer', password, (s) => withFields({ chunk: Buffer.from(s) })],
  ['SQL parameters', password, (s) => withFields({ query: 'UPDATE users SET a = $1', parameters: [s] })],
  ['a field that the message repeats', password, (s) => Object.assign(new Error(`${s} was refused`), { password: s })],
  ['a cause of a member', password, (s) => new AggregateError([new Error('a', { cause: `redis://:${s}@cache` })])],
  ['a thrown object', token, (s) => ({ status: 401, refresh_token: s })],
];

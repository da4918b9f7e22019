const SERVER_KIND = 2;
const WIRE = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };
/** Field numbers of opentelemetry/proto/trace/v1/trace.proto. */
const FIELD = { resourceSpans: 1, scopeSpans: 2, spans: 2, kind: 6, attributes: 9 };

/** The values of one field of a protobuf message: numbers for varints, bytes for nested messages. */
function valuesOf(message, field) {
  const values = [];
  let at = 0;
  const varint = () => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = message.readUInt8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  while (at < message.length) {
    const tag = varint();
    const wire = tag & 7;
    const isWanted = tag >> 3 === field;
    if (wire === WIRE.fixed64) at += 8;
    else if (wire === WIRE.fixed32) at += 4;
    else if (wire === WIRE.varint) {
      const value = varint();
      if (isWanted) values.push(value);
    } else if (wire === WIRE.bytes) {
      const size = varint();
      if (isWanted) values.push(message.subarray(at, at + size));
      at += size;
    } else throw new Error(`An upload is not protobuf: it has wire type ${wire}`);
  }
  return values;
}

function fromProtobuf(body) {
  return valuesOf(body, FIELD.resourceSpans)
    .flatMap((resource) => valuesOf(resource, FIELD.scopeSpans))
    .flatMap((scope) => valuesOf(scope, FIELD.spans))
    .map((span) => ({ kind: valuesOf(span, FIELD.kind)[0], attributes: valuesOf(span, FIELD.attributes) }));
}

function fromJson(body) {
  const { resourceSpans } = JSON.parse(body.toString());
  return resourceSpans.flatMap(({ scopeSpans }) => scopeSpans).flatMap(({ spans }) => spans);
}

/** Each span of an OTLP upload, as `{ isServer, attributeCount }`. */
export function otlpSpans({ type, body }) {
  const spans = type.includes('protobuf') ? fromProtobuf(body) : fromJson(body);
  return spans.map(({ kind, attributes = [] }) => ({
    isServer: kind === SERVER_KIND,
    attributeCount: attributes.length,
  }));
}

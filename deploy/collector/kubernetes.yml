apiVersion: apps/v1
kind: Deployment
metadata:
  name: otel-gateway
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: otel-gateway
  template:
    metadata:
      labels:
        app.kubernetes.io/name: otel-gateway
    spec:
      automountServiceAccountToken: false
      containers:
        - name: collector
          image: otel/opentelemetry-collector-contrib:0.159.0
          args: [--config=/etc/collector/config.yml]
          ports:
            - { name: otlp-http, containerPort: 4318 }
            - { name: otlp-grpc, containerPort: 4317 }
            - { name: health, containerPort: 13133 }
          readinessProbe:
            httpGet: { path: /, port: health }
          livenessProbe:
            httpGet: { path: /, port: health }
            initialDelaySeconds: 10
          lifecycle:
            preStop:
              sleep: { seconds: 10 }
          resources:
            requests: { cpu: 250m, memory: 512Mi }
            # memory_limiter takes its percentages of this.
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /etc/collector, readOnly: true }
      volumes:
        - name: config
          configMap: { name: otel-gateway }
---
apiVersion: v1
kind: Service
metadata:
  name: otel-gateway
spec:
  selector:
    app.kubernetes.io/name: otel-gateway
  ports:
    - { name: otlp-http, port: 4318, targetPort: otlp-http }
    - { name: otlp-grpc, port: 4317, targetPort: otlp-grpc }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: otel-sampler
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: otel-sampler
  template:
    metadata:
      labels:
        app.kubernetes.io/name: otel-sampler
    spec:
      automountServiceAccountToken: false
      containers:
        - name: collector
          image: otel/opentelemetry-collector-contrib:0.159.0
          args: [--config=/etc/collector/config.yml]
          env:
            # Where the traces that are kept go, by OTLP over gRPC.
            - { name: TRACE_BACKEND, value: "jaeger:4317" }
          ports:
            - { name: otlp-grpc, containerPort: 4317 }
            - { name: health, containerPort: 13133 }
          readinessProbe:
            httpGet: { path: /, port: health }
          livenessProbe:
            httpGet: { path: /, port: health }
            initialDelaySeconds: 10
          lifecycle:
            preStop:
              sleep: { seconds: 10 }
          resources:
            requests: { cpu: 250m, memory: 2Gi }
            # memory_limiter takes its percentages of this.
            limits: { memory: 2Gi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /etc/collector, readOnly: true }
      volumes:
        - name: config
          configMap: { name: otel-sampler }
---
apiVersion: v1
kind: Service
metadata:
  name: otel-sampler
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: otel-sampler
  ports:
    - { name: otlp-grpc, port: 4317, targetPort: otlp-grpc }

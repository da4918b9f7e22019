apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - kubernetes.yml

configMapGenerator:
  - name: otel-gateway
    files: [config.yml=gateway.yml]
  - name: otel-sampler
    files: [config.yml=sampler.yml]

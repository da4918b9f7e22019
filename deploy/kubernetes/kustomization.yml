apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - shop.yml
  - ../collector

images:
  # No image is published. Build the Dockerfile, push it, and name it here.
  - name: firebreak-example
    newName: registry.example/firebreak-example
    newTag: 0.1.0

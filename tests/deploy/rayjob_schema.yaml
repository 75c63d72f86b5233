# KubeRay's schema for the spec of a ray.io/v1 RayJob, trimmed.
#
# Copyright the KubeRay authors. Licensed under the Apache License, Version 2.0: see
# rayjob_schema.LICENSE. From https://github.com/ray-project/kuberay at commit
# 12cb11e48d1a375a19b771ec53c3b0023d189d4e, ray-operator/config/crd/bases/ray.io_raycronjobs.yaml,
# whose `jobTemplate` is a RayJob's spec.
#
# Changes: the style is condensed; defaults and formats are left out, and so are the optional
# fields deletionStrategy, managedBy, autoscalerOptions, gcsFaultToleranceOptions, headService,
# upgradeStrategy and scaleStrategy. Pod templates are bare objects, as the test holds them against
# Kubernetes' own schema.
type: object
properties:
  activeDeadlineSeconds: { type: integer }
  backoffLimit: { type: integer }
  clusterSelector: &strings { type: object, additionalProperties: { type: string } }
  entrypoint: { type: string }
  entrypointNumCpus: { type: number }
  entrypointNumGpus: { type: number }
  entrypointResources: { type: string }
  jobId: { type: string }
  metadata: *strings
  rayClusterSpec:
    type: object
    required: [headGroupSpec]
    properties:
      authOptions:
        type: object
        properties:
          mode: { type: string, enum: [disabled, token] }
      enableInTreeAutoscaling: { type: boolean }
      headGroupSpec:
        type: object
        required: [template]
        properties:
          enableIngress: { type: boolean }
          labels: *strings
          rayStartParams: *strings
          resources: *strings
          serviceType: { type: string }
          template: { type: object }
      headServiceAnnotations: *strings
      rayVersion: { type: string }
      suspend: { type: boolean }
      workerGroupSpecs:
        type: array
        items:
          type: object
          required: [groupName, maxReplicas, minReplicas, template]
          properties:
            groupName: { type: string }
            idleTimeoutSeconds: { type: integer }
            labels: *strings
            maxReplicas: { type: integer }
            minReplicas: { type: integer }
            numOfHosts: { type: integer }
            rayStartParams: *strings
            replicas: { type: integer }
            resources: *strings
            suspend: { type: boolean }
            template: { type: object }
  runtimeEnvYAML: { type: string }
  shutdownAfterJobFinishes: { type: boolean }
  submissionMode: { type: string }
  submitterConfig:
    type: object
    properties:
      backoffLimit: { type: integer }
  submitterPodTemplate: { type: object }
  suspend: { type: boolean }
  ttlSecondsAfterFinished: { type: integer }

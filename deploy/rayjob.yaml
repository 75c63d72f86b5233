# A run on Kubernetes, with KubeRay 1.6 or later. Set `image` (twice) and `entrypoint`, then:
#
#   kubectl apply -f deploy/rayjob.yaml
#
# Each retry gets a new cluster, and resumes from the run folder on the volume.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: coneeps-runs
spec:
  accessModes: [ReadWriteOnce] # only the head writes
  resources:
    requests: { storage: 10Gi }
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: coneeps
spec:
  entrypoint: >-
    coneeps run /home/coneeps/examples/suspension.py --budget 2000
    --run-dir /runs/suspension --address auto --node-wait 600
  backoffLimit: 5
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600 # time to copy the results from the head; the volume stays
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token # KubeRay makes one, and gives it to every pod
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # no simulation competes with the writer of the run
      template:
        spec:
          securityContext: { runAsNonRoot: true, fsGroup: 1000 }
          containers:
            - name: head
              image: registry.example.com/coneeps:1
              resources:
                requests: { cpu: "2", memory: 6Gi }
                limits: { cpu: "2", memory: 6Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim: { claimName: coneeps-runs }
    workerGroupSpecs:
      - groupName: evaluators
        replicas: 2
        minReplicas: 2
        maxReplicas: 2
        rayStartParams: {}
        template:
          spec:
            securityContext: { runAsNonRoot: true }
            containers:
              - name: worker
                image: registry.example.com/coneeps:1
                resources: # an evaluator for each CPU
                  requests: { cpu: "4", memory: 8Gi }
                  limits: { cpu: "4", memory: 8Gi }

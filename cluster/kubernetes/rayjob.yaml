apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: ray-de
spec:
  entrypoint: >-
    ray-de run /study/filter.toml --run-dir /runs/filter --workers -1 --max-workers 20
    --tracking sqlite:////runs/mlflow.db
  backoffLimit: 3 # each retry is a new cluster, on which the same command resumes
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0" # as in constraints.txt
    authOptions:
      mode: token # KubeRay makes the Secret and hands it to every container
    enableInTreeAutoscaling: true
    autoscalerOptions:
      version: v2
      idleTimeoutSeconds: 120
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # the driver is here, and evaluations are not
      template:
        metadata:
          annotations:
            cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
        spec:
          securityContext:
            runAsNonRoot: true
            fsGroup: 1000 # lets the image's user write to the volume
          containers:
            - name: head
              image: &image registry.example.com/ray-de:1
              resources:
                requests: { cpu: "2", memory: 4Gi }
                limits: { cpu: "2", memory: 4Gi }
              volumeMounts:
                - { name: runs, mountPath: /runs }
          volumes:
            - name: runs
              persistentVolumeClaim:
                claimName: ray-de-runs
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 1
        maxReplicas: 5 # of 4 CPUs each, which makes the entrypoint's --max-workers
        rayStartParams: {}
        template:
          spec:
            automountServiceAccountToken: false
            securityContext:
              runAsNonRoot: true
            containers:
              - name: worker
                image: *image
                resources: # Ray takes its number of CPUs from the limit
                  requests: { cpu: "4", memory: 4Gi }
                  limits: { cpu: "4", memory: 4Gi }

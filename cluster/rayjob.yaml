# NOT RUN: this manifest has not been applied to a Kubernetes cluster. Try it on your own before you rely on it.
#
# Runs one study on a cluster that exists only for it. It needs the KubeRay operator, the image from the Dockerfile
# beside it, a volume claim `downturn-data` that holds study/study.yaml with its files, and two secrets:
#   kubectl create secret generic downturn-ray --from-literal=RAY_AUTH_TOKEN="$(openssl rand -hex 32)"
#   kubectl create secret generic downturn-mlflow --from-env-file=mlflow.env   # MLFLOW_TRACKING_URI and its login
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: downturn
spec:
  # Finished blocks are kept on the volume, so a second attempt on a new cluster goes on from them.
  entrypoint: downturn run /data/study/study.yaml --out /data/results --cluster auto --resume
  backoffLimit: 2
  shutdownAfterJobFinishes: true
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: downturn:0.1.0
          envFrom:
            - secretRef: {name: downturn-ray}
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"              # the head runs the driver, and no blocks
        disable-usage-stats: "true"
      template:
        spec:
          # No fsGroup: it makes kept blocks group-writable, and --resume then refuses them. User 1000 must own /data.
          securityContext: {runAsUser: 1000, runAsNonRoot: true}
          containers:
            - name: head
              image: downturn:0.1.0
              envFrom:
                - secretRef: {name: downturn-ray}
                - secretRef: {name: downturn-mlflow}
              resources:           # the driver holds the whole book: see docs/cluster.md
                requests: {cpu: "2", memory: 16Gi}
                limits: {cpu: "2", memory: 16Gi}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: downturn-data}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            securityContext: {runAsUser: 1000, runAsNonRoot: true}
            containers:
              - name: worker
                image: downturn:0.1.0
                envFrom:
                  - secretRef: {name: downturn-ray}
                resources:
                  requests: {cpu: "8", memory: 16Gi}
                  limits: {cpu: "8", memory: 16Gi}

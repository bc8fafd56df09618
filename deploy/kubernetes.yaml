# Servers and workers on a PostgreSQL database of your own. docs/operations.md has the steps.
# Neither Deployment sets `replicas`, so that applying this file keeps what you scaled them to.
apiVersion: v1
kind: Service
metadata:
  name: forest-garrote
spec:
  selector:
    app.kubernetes.io/name: forest-garrote
    app.kubernetes.io/component: server
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: forest-garrote-server
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: forest-garrote
      app.kubernetes.io/component: server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: forest-garrote
        app.kubernetes.io/component: server
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35 # the pause below, and FOREST_GARROTE_DRAIN_SECONDS
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: server
          image: forest-garrote:0.3.0
          args: [serve]
          envFrom:
            - secretRef: { name: forest-garrote }
          env:
            # Reading a table takes several times its bytes, so these go with the memory limit.
            - { name: FOREST_GARROTE_MAX_BODY_BYTES, value: 128MiB }
            - { name: FOREST_GARROTE_MAX_UNPACKED_BYTES, value: 512MiB }
            - { name: FOREST_GARROTE_MAX_CELLS, value: "50000000" }
          ports:
            - { name: http, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /health/ready, port: http }
            timeoutSeconds: 5
          lifecycle:
            preStop: # requests still arrive until the Service has heard that this pod is leaving
              exec: { command: [sleep, "5"] }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { cpu: "2", memory: 4Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: { sizeLimit: 512Mi } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: forest-garrote-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: forest-garrote
      app.kubernetes.io/component: server
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: forest-garrote-worker
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: forest-garrote
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: forest-garrote
        app.kubernetes.io/component: worker
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      shareProcessNamespace: true # so that the pod's first process reaps any orphaned job
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: forest-garrote:0.3.0
          args: [worker, --port, "8000"]
          env:
            - name: FOREST_GARROTE_DATABASE_URL
              valueFrom:
                secretKeyRef: { name: forest-garrote, key: FOREST_GARROTE_DATABASE_URL }
            # Below the memory limit, so that a job fails with its reason and the pod lives on.
            - { name: FOREST_GARROTE_JOB_MEMORY_BYTES, value: 8GiB }
            - { name: FOREST_GARROTE_JOB_NICENESS, value: "0" }
          ports:
            - { name: probes, containerPort: 8000 }
          startupProbe:
            httpGet: { path: /health/live, port: probes }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /health/live, port: probes }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe: # so that an update waits for each new worker to reach the queue
            httpGet: { path: /health/ready, port: probes }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "2", memory: 10Gi }
            limits: { cpu: "2", memory: 10Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: { sizeLimit: 512Mi } }

apiVersion: v1
kind: Service
metadata:
  name: mirrormesh-coordinator
spec:
  selector: {app.kubernetes.io/name: mirrormesh, app.kubernetes.io/component: coordinator}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mirrormesh-coordinator
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mirrormesh-coordinator
spec:
  replicas: 1
  strategy: {type: Recreate}  # one process at a time owns the store
  selector:
    matchLabels: {app.kubernetes.io/name: mirrormesh, app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: mirrormesh, app.kubernetes.io/component: coordinator}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # their variables would share the MIRRORMESH_ prefix
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: mirrormesh:latest
          imagePullPolicy: IfNotPresent
          command: [python, -m, coordinator, --host, 0.0.0.0, --port, "8000", --state-dir, /state]
          env:
            - name: MIRRORMESH_TOKEN
              valueFrom: {secretKeyRef: {name: mirrormesh, key: token}}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 90}
          readinessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /healthz, port: http}, timeoutSeconds: 5, failureThreshold: 6}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {cpu: "2", memory: 8Gi}  # for a table at the limit on cells
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /state}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: state, persistentVolumeClaim: {claimName: mirrormesh-coordinator}}
        - {name: tmp, emptyDir: {}}

# UNTRIED: this has not run on a cluster.
#
# A default SGSN on an SR-IOV function. It needs Multus, the SR-IOV CNI and device plugin with
# functions bound to vfio-pci as example.com/sriov_vfio, hugepages, and the static CPU manager.
apiVersion: k8s.cni.cncf.io/v1
kind: NetworkAttachmentDefinition
metadata:
  name: flexgsn-gn
  annotations:
    k8s.v1.cni.cncf.io/resourceName: example.com/sriov_vfio
spec:
  config: '{"cniVersion": "0.3.1", "name": "flexgsn-gn", "type": "sriov", "trust": "on"}'
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: flexgsn
data:
  flexgsn.toml: |
    [node]
    busy_poll = true
    log_format = "json"

    [http]
    listen = "0.0.0.0:9236"

    [[pool]]
    name = "north"
    nri_length = 6
    routing_areas = ["001-01-1-*"]

    [[member]]
    name = "sgsn-1"
    pools = ["north"]
    nri = [1]
    gn = "198.51.100.11"

    [[interface]]
    name = "gn"
    device = "PCI_ADDRESS"
    addresses = ["198.51.100.1/24"]
    gateways = ["198.51.100.254"]

    [relay]
    listen = ["198.51.100.1"]
    allow = ["198.51.100.0/24", "203.0.113.0/25"]
---
apiVersion: v1
kind: Service
metadata:
  name: flexgsn
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: flexgsn}
  ports: [{name: http, port: 9236}]
---
# One replica, since the configuration has one address. The volume keeps the restart counter.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: flexgsn
spec:
  serviceName: flexgsn
  replicas: 1
  selector:
    matchLabels: {app: flexgsn}
  template:
    metadata:
      labels: {app: flexgsn}
      annotations:
        k8s.v1.cni.cncf.io/networks: flexgsn-gn
        prometheus.io/scrape: "true"
        prometheus.io/port: "9236"
    spec:
      automountServiceAccountToken: false
      containers:
        - name: flexgsn
          image: flexgsn:0.1.0
          # The device plugin says only now which function the pod has got.
          command: [sh, -ec]
          args:
            - |
              sed "s/PCI_ADDRESS/$PCIDEVICE_EXAMPLE_COM_SRIOV_VFIO/" /etc/flexgsn/flexgsn.toml >/run/flexgsn/flexgsn.toml
              exec flexgsn run -c /run/flexgsn/flexgsn.toml --state-dir /var/lib/flexgsn/flexgsn
          ports: [{name: http, containerPort: 9236}]
          resources:
            limits: {cpu: "2", memory: 1Gi, hugepages-2Mi: 512Mi, example.com/sriov_vfio: "1"}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL], add: [IPC_LOCK]}
          startupProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 2, failureThreshold: 150}
          livenessProbe: {httpGet: {path: /healthz, port: http}, periodSeconds: 5, timeoutSeconds: 3}
          readinessProbe: {httpGet: {path: /readyz, port: http}, periodSeconds: 5, timeoutSeconds: 3}
          volumeMounts:
            - {name: config, mountPath: /etc/flexgsn, readOnly: true}
            - {name: run, mountPath: /run/flexgsn}
            - {name: dpdk, mountPath: /var/run/dpdk}
            - {name: state, mountPath: /var/lib/flexgsn}
            - {name: hugepages, mountPath: /dev/hugepages}
      volumes:
        - {name: config, configMap: {name: flexgsn}}
        - {name: run, emptyDir: {medium: Memory}}
        - {name: dpdk, emptyDir: {medium: Memory}}
        - {name: hugepages, emptyDir: {medium: HugePages}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 1Gi}}

apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "coerr.metadata" (list .) | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  # A pod that cannot start, as with a refused fleet, stalls the rollout and leaves the old pods serving.
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      {{- include "coerr.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "coerr.selector" . | nindent 8 }}
      annotations:
        checksum/fleet: {{ toJson .Values.fleet | sha256sum | quote }}
        {{- range $name, $value := .Values.podAnnotations }}
        {{ $name }}: {{ $value | quote }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      {{- include "coerr.pod" . | nindent 6 }}
      # Room for the pause below and for the 120 s that requests in flight get.
      terminationGracePeriodSeconds: 135
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "coerr.selector" . | nindent 14 }}
      containers:
        - name: coerr
          {{- include "coerr.image" . | nindent 10 }}
          args: [serve]
          env:
            - name: COERR_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: {{ required "set databaseUrl.secretName to a Secret with the PostgreSQL URL" .Values.databaseUrl.secretName | quote }}
                  key: {{ .Values.databaseUrl.secretKey | quote }}
            - name: COERR_ADMIN_KEY
              valueFrom:
                secretKeyRef:
                  name: {{ required "set adminKey.secretName to a Secret with the first API key" .Values.adminKey.secretName | quote }}
                  key: {{ .Values.adminKey.secretKey | quote }}
            {{- if .Values.fleet }}
            - name: COERR_FLEET
              value: /etc/coerr/fleet.yaml
            {{- end }}
            {{- range .Values.env }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - name: http
              containerPort: 8000
          # The port opens after the migration, which may take ten minutes.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 330
          # /healthz ignores the database, since a restart would not bring that back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # Longer than the service waits for the database.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 6
            failureThreshold: 2
          # Keep serving until the cluster has stopped sending requests here.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          resources: {{ toJson .Values.resources }}
          securityContext: {{ toJson .Values.securityContext }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if .Values.fleet }}
            - {name: fleet, mountPath: /etc/coerr, readOnly: true}
            {{- end }}
            {{- range .Values.volumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {}
        {{- if .Values.fleet }}
        - name: fleet
          configMap:
            name: {{ include "coerr.name" . }}
        {{- end }}
        {{- range .Values.volumes }}
        - {{ toJson . }}
        {{- end }}

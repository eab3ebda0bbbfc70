# It holds a pod's namespaces.
FROM minbase AS files
RUN cp /host/usr/bin/catatonit /pause

FROM scratch
COPY --from=files /pause /pause
USER 65535:65535
ENTRYPOINT ["/pause", "-P"]

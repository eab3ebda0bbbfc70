FROM minbase
RUN cp /programs/prometheus/usr/bin/prometheus /usr/local/bin/
USER 65534:65534
ENTRYPOINT ["prometheus"]

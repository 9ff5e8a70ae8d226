ARG GO_IMAGE=golang:1.26-alpine
ARG BASE_IMAGE=alpine:3.22

FROM ${GO_IMAGE} AS build
ARG VERSION
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.version=${VERSION}" -o /rdapid ./cmd/rdapid

# Alpine brings the root certificates for OpenID Connect, wget for the health check, and /tmp.
FROM ${BASE_IMAGE}
# A new volume takes the owner of its mount point.
RUN mkdir -p /data /secret && chown 65532:65532 /data /secret
COPY --from=build /rdapid /usr/local/bin/rdapid
USER 65532:65532
ENV RDAPID_LISTEN=:8080
EXPOSE 8080
HEALTHCHECK --interval=2s --timeout=5s --start-period=10m CMD ["wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["rdapid"]
CMD ["serve", "--demo"]

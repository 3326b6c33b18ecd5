# ETSI GS NFV-SOL 001 2.6.1. scripts/sol004 fills in the version and the image's size and hash.
tosca_definitions_version: tosca_simple_yaml_1_2
description: One flexgsn node, in whichever roles its configuration gives it.

metadata:
  template_name: flexgsn
  template_author: The flexgsn authors
  template_version: "$version"

imports:
  - ${types}etsi_nfv_sol001_common_types.yaml
  - ${types}etsi_nfv_sol001_vnfd_types.yaml

node_types:
  flexgsn.nodes.Appliance:
    derived_from: tosca.nodes.nfv.VNF
    properties:
      descriptor_id: {type: string, default: "$id", constraints: [valid_values: ["$id"]]}
      descriptor_version: {type: string, default: "$version"}
      provider: {type: string, default: flexgsn}
      product_name: {type: string, default: flexgsn}
      software_version: {type: string, default: "$version"}
      vnfm_info: {type: list, entry_schema: {type: string}, default: ["etsivnfm:v2.6.1"]}
      flavour_id: {type: string, default: simple, constraints: [valid_values: [simple]]}
      flavour_description: {type: string, default: One virtual machine with one worker}
    requirements:
      - virtual_link_management:
          capability: tosca.capabilities.nfv.VirtualLinkable
          occurrences: [0, 1]
      - virtual_link_data:
          capability: tosca.capabilities.nfv.VirtualLinkable
          occurrences: [0, 1]
    interfaces:
      Vnflcm: {type: tosca.interfaces.nfv.Vnflcm}

topology_template:
  inputs:
    user_data:
      type: string
      default: "#cloud-config"
      description: For cloud-init, on a config drive. Files/user-data is an example.

  substitution_mappings:
    node_type: flexgsn.nodes.Appliance
    properties:
      flavour_id: simple
    requirements:
      virtual_link_management: [management, virtual_link]
      virtual_link_data: [data, virtual_link]

  node_templates:
    VNF:
      type: flexgsn.nodes.Appliance
      properties:
        descriptor_id: "$id"
        descriptor_version: "$version"
        provider: flexgsn
        product_name: flexgsn
        software_version: "$version"
        vnfm_info: ["etsivnfm:v2.6.1"]
        flavour_id: simple
        flavour_description: One virtual machine with one worker

    node:
      type: tosca.nodes.nfv.Vdu.Compute
      properties:
        name: flexgsn
        description: A core for the control thread, and one for the worker
        boot_data: {get_input: user_data}
        vdu_profile: {min_number_of_instances: 1, max_number_of_instances: 1}
        sw_image_data:
          name: flexgsn
          version: "$version"
          checksum: {algorithm: sha-256, hash: "$hash"}
          container_format: bare
          disk_format: qcow2
          min_disk: 4 GiB
          min_ram: 2 GiB
          size: $size B
      artifacts:
        sw_image: {type: tosca.artifacts.nfv.SwImage, file: ../Files/images/flexgsn.qcow2}
      capabilities:
        virtual_compute:
          properties:
            virtual_memory: {virtual_mem_size: 4 GiB}
            virtual_cpu:
              cpu_architecture: x86_64
              num_virtual_cpu: 2
              virtual_cpu_pinning: {virtual_cpu_pinning_policy: static}
            virtual_local_storage: [size_of_storage: 8 GiB]

    management:
      type: tosca.nodes.nfv.VduCp
      properties: {layer_protocols: [ipv4], order: 0, vnic_type: normal}
      requirements:
        - virtual_binding: node

    # Its port security must allow the addresses of the configuration. For SR-IOV, write direct.
    data:
      type: tosca.nodes.nfv.VduCp
      properties: {layer_protocols: [ethernet], order: 1, vnic_type: normal}
      requirements:
        - virtual_binding: node
